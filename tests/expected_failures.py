"""Tests that keep the right value where the detector does not reach it, each with the reason.

A name without its parameters covers them all. Fitting the linker anew can mend most of them.
"""

EXPECTED_FAILURES = {
    "stations whose spectra touch leave no valley": [
        *(f"test_keyed_lines_whose_spectra_touch_are_told_apart[{seed}]" for seed in range(3)),
    ],
    "the clicks beside a tone that is dialled three times over hold its events together": [
        "test_each_dtmf_tone_has_its_event",
    ],
    "the share of lone stations that are whole lies about 85%, and here falls under it": [
        "test_ft8_stations_are_found_and_lone_ones_are_whole[whole]",
    ],
    "the halves of a short, wide burst are taken for two channels side by side": [
        "test_a_tyre_sensors_burst_is_one_event[8-0]",
    ],
    "a piece of the transmission is left unlinked, or a wrong one is linked": [
        "test_a_channel[30-512 boxcar]",
        *(f"test_each_transmission_is_one_event[{name}]" for name in ("chirps", "slow chirps")),
        "test_a_crowded_band_keeps_its_strong_stations",
    ],
    "in the click at a digit's start, the track of the tone before it counts once more": [
        *(f"test_dtmf_digits[{fft}]" for fft in (None, 512)),
    ],
    "a faint hump from before the doorbell is an event, which ends under its splatter": [
        "test_the_doorbell_is_one_event",
    ],
    "the first floor cuts the corner off the burst, which is an event for a few frames": [
        "test_a_faint_opening_burst_is_told_and_the_burst_that_follows_it_is_not_learned[1]",
    ],
    "this check, from river 0.28 on, gives three features, and a frame needs eight": [
        "test_rivers_checks[check_learn_one_constant]",
    ],
    "lines of the doorbell's splatter count for a few frames after it": [
        "test_the_doorbell_leaves_only_the_spurs_that_were_there_before",
    ],
    "heavy tails make events before they are learned": [
        "test_such_noise_makes_next_to_no_events[Student-5 statistics]",
        "test_such_noise_makes_next_to_no_events[Student-5 decibels]",
    ],
    "a reference of 20 frames is too uneven": [
        "test_the_noise_of_a_reference_raises_no_alarms[20]"
    ],
    "without a window, a tone's centre is drawn to the nearest bin": [
        "test_a_tone_at_20_db[0.27-512 boxcar]",
    ],
}
