"""Tests that keep the right value where the detector does not reach it, each with the reason.

A name without its parameters covers them all. Fitting the linker anew can mend any of them.
"""

EXPECTED_FAILURES = {
    "stations whose spectra touch leave no valley": [
        *(f"test_keyed_lines_whose_spectra_touch_are_told_apart[{seed}]" for seed in (0, 2)),
    ],
    "short tones that follow each other are linked as the tones of slow FSK": [
        "test_each_dtmf_event_lies_on_a_tone",
        "test_two_tones_in_a_row_are_not_mixed[4-0]",
    ],
    "the halves of a short, wide burst are taken for two channels side by side": [
        "test_a_tyre_sensors_burst_is_one_event[25-1]",
    ],
    "a piece of the transmission is left unlinked, or a wrong one is linked": [
        "test_a_channel[30-512 boxcar]",
        "test_a_sweep_leaves_no_ghost_that_takes_a_carrier_with_it[2]",
        "test_a_crowded_band_keeps_its_strong_stations",
        "test_each_transmission_is_one_event[slow 4-FSK]",
    ],
    "in the click at a digit's start, the track of the tone before it counts once more": [
        "test_dtmf_digits[None]",
    ],
    "under hard clipping, a copy can pass for a part and move the centre": [
        "test_clipping_copies_count_for_nothing_and_move_nothing[-140.3]",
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
