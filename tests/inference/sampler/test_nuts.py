from dataclasses import replace

import bayes_ltc as bl
from bayes_ltc.inference.sampler.nuts import sample
from tests.inference.preparing import prepare


def test_divergences_bring_smaller_steps_unless_the_user_chose_them():
    """A faint frailty has a funnel, in which long steps diverge."""
    counts = bl.simulate_counts(bl.published("sherris-wei-2021-three-state", "frailty"))
    declared = prepare(bl.three_state("frailty"), counts, group=True).declare()
    chosen = sample(declared, bl.Sampler(target_accept=0.5), 0, False).statistics
    assert chosen["diverging"].sum() > 10
    reckless = replace(declared, target_accept=0.5, harmless=tuple(declared.start))
    assert not sample(reckless, bl.Sampler(), 0, False).statistics["diverging"].any()
