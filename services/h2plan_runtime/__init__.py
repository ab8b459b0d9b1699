"""What all servers share: serving, authentication, errors and worker processes."""
