"""Joint movement: the posterior of a pair's offset, where the two may keep together for spells.

    apart       offset(t) = path_1(t) - path_2(t)        each from its own posterior
    together    offset(t) = spacing(t) u(t)              u is an Ornstein-Uhlenbeck process of unit variance

A hidden Markov chain moves between apart and a ladder of spacings. Its parameters are the pair's bond. Most
pairs show none, and keep their own draws throughout.
"""
