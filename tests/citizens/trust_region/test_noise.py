import numpy as np

from aiohops.citizens.trust_region.noise import Noise


def test_a_test_vouches_only_for_noise_of_about_the_size_that_it_saw():
    """Or else a narrow well on a noisy plateau would be averaged away."""
    noise, changes = Noise(), np.array([1.0, 2.5])
    noise.observe(0.1, changes, 100.0)
    assert (noise.begin_test(), noise.threshold) == (True, 0)
    noise.tested(0.05)
    noise.observe(0.2, changes, 100.0)
    assert (noise.begin_test(), noise.threshold > 0) == (False, True)
    noise.observe(20.0, changes, 40.0)
    assert (noise.begin_test(), noise.threshold) == (True, 0)
    noise.tested(0.05)
    assert not noise.is_possible


def test_the_last_bits_of_a_value_are_no_noise_to_average():
    noise, changes = Noise(), np.array([1e-12, 2.5e-12])
    noise.observe(3e-15, changes, -17.0)
    assert not noise.begin_test()
    noise.observe(3e-15, changes, 1e-6)
    assert noise.begin_test()
    noise.tested(0.0)
    assert noise.threshold > 0
    noise.observe(3e-15, changes, 17.0)
    assert noise.threshold == 0


def test_a_test_refutes_only_noise_that_it_would_have_seen():
    noise = Noise()
    noise.observe(1.0, np.ones(3), 5.0)
    assert noise.begin_test()
    noise.tested(1e-3)
    noise.note_step(0.5)
    assert not noise.is_possible
    noise.note_step(5e-3)
    assert noise.is_possible
