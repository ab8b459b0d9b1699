"""One module for each list of assets in `Case`, named after it, with a function `add(block, asset)`."""
