"""Tests that keep the right value where the detector does not reach it, each with the reason.

A name without its parameters covers them all. Fitting the linker anew can mend any of them.
"""

EXPECTED_FAILURES = {
    "stations whose spectra touch leave no valley, and the faintest of a crowd are missed": [
        "test_keyed_lines_whose_spectra_touch_are_told_apart[2]",
        "test_ft8_stations_are_found_and_lone_ones_are_whole",
    ],
    "short tones that follow each other are linked as the tones of slow FSK": [
        "test_each_dtmf_event_lies_on_a_tone",
    ],
    "a piece of the transmission is left unlinked, or a wrong one is linked": [
        *(f"test_a_tyre_sensors_burst_is_one_event[8-{seed}]" for seed in (0, 2, 3, 4)),
        "test_each_transmission_is_one_event[slow 2-FSK]",
        "test_a_channel[30-512 hamming 0.5]",
        "test_a_skirt_that_fills_up_under_the_passband_is_no_signal[1]",
        "test_each_message_of_two_participants_is_an_event",
        "test_each_fm_station_is_counted_once",
        "test_the_doorbell_is_one_event",
        "test_the_notebook_finds_what_it_sent",
    ],
    "under hard clipping, a copy can pass for a part and move the centre": [
        "test_clipping_copies_count_for_nothing_and_move_nothing[205.2]",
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
