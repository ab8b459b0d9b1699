"""Solves the monolithic model by an interior-point method whose linear algebra follows the order of time.

A row of one step meets only rows of that step and of the next few, apart from a border: the sizes, which all steps
share, and the budgets. So an iteration takes time in proportion to the number of steps, and the number of iterations
hardly grows with the number of sizes. A general solver does not find that structure.

`solve` is the way in. `reduction` restates the problem, and `partition` cuts it into segments of time that cores
can share, with a `border` between them. `band` factorises a segment, `newton` takes a step, and `path` holds the main
loop. `crossover` cleans up the dispatch. The method is Mehrotra's, with Gondzio's corrections: see Gondzio, "Interior
point methods 25 years later" (2012).
"""
