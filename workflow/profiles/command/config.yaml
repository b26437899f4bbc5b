# ./run and `hpdwind run` put this profile and the default one before the user's, which so win.
scheduler: greedy
quiet: [host, reason]
