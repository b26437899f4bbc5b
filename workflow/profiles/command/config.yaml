# ./run and `hpdwind run` put this profile and the default one before the user's, so that the user's win.
scheduler: greedy
quiet: [host, reason]
