from bayes_ltc.inference.multistate.sampling import attempts, resolved


def prepare(model, data, *, group):
    """The first likelihood that a fit would sample."""
    return next(attempts(*resolved(model, data), group=group))
