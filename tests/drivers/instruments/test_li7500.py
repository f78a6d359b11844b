import pytest

from fluxstation.drivers.catalogue import models
from fluxstation.drivers.protocol import DialogueError
from tests.drivers.harness import Link, bench_for, decode, decoder_for, named

# From the LI-7200RS manual, appendix D.
LABELLED = (
    b"(Data (Ndx 1545)(DiagVal 250)(CO2Raw 1.5386712e-1)(CO2D 3.2183277e1)(H2ORaw 3.5775542e-2)"
    b"(H2OD 1.9687008e2)(Temp 2.4227569e1)(Pres 9.8640356e1)(Aux 0)(Cooler 1.5756724))"
)
UNLABELLED = b"252\t250\t0.15401\t32.2167\t0.03569\t196.703\t24.33\t98.6\t0\t1.5730\r\n"


def only(model, leaves, **settings):
    (record,) = decode(model, b"(Data (CO2D 16)%s)" % leaves, **settings)
    return record


def test_the_makers_examples_with_other_messages_between():
    decoder = decoder_for("li7500")
    others = b"(Ack (Received TRUE))\n(Diagnostics (SYNC TRUE)(PLL TRUE)(Path 63))"
    first, second, bare = decoder.feed(LABELLED + LABELLED + others + UNLABELLED)
    values = [named(first)[name] for name in ("co2", "h2o", "temperature", "air_pressure")]
    assert values == [32.183277, 196.87008, 24.227569, 98.640356]
    assert first == second
    assert (named(bare)["co2"], bare.faults, decoder.discarded_bytes) == (32.2167, (), 0)


def test_unknown_empty_and_wordy_fields_are_passed_over():
    record = only("li7500rs", b"(Date 26 08 2009 10:37)(Target )(TEMP 99)(Temp 20)(FPGA 4.0.0|)")
    assert named(record) == {"co2": 16, "temperature": 20}


def test_a_record_cut_anywhere_costs_only_itself():
    for cut in range(len(LABELLED)):
        (record,) = decoder_for("li7500").feed(LABELLED[:cut] + LABELLED)
        assert named(record)["co2"] == 32.183277


def test_parts_of_two_records_are_not_joined():
    assert len(decode("li7500", LABELLED[:-1] + LABELLED[6:] + LABELLED[:70] + LABELLED)) == 1


@pytest.mark.parametrize(
    ("model", "word", "faults", "usable"),
    [
        ("li7500rs", 254, (), True),
        ("li7500rs", 125, ("chopper_temperature",), False),
        ("li7500", 249 - 16, ("sync_lost",), True),
        ("li7200", 8191, (), True),
        ("li7200", 8061, ("chopper_temperature",), False),
        ("li7200", 8191 - 1024, ("inlet_thermocouple",), True),
        ("li7200", 4095, ("no_gas_head",), False),
    ],
)
def test_a_clear_bit_is_a_fault_live_as_in_files(model, word, faults, usable):
    record, cell = only(model, b"(DiagVal %d)" % word), models()[model].analyser
    assert record.faults == faults
    assert (not record.condemned) == usable == (word & cell.diagnostic_mask == cell.diagnostic_good)


@pytest.mark.parametrize(
    ("model", "leaves", "settings", "signal"),
    [
        ("li7500rs", b"(DiagVal 254)", {}, 93.3),
        ("li7500rs", b"(DiagVal 254)(CO2SS 95.8)", {}, 95.8),
        ("li7200", b"(DiagVal 8061)", {}, 86.7),
        ("li7500", b"(DiagVal 249)", {}, 100),
        ("li7500", b"(DiagVal 254)", {}, 28.6),
        ("li7500a", b"(DiagVal 254)", {"low_bits": "agc"}, 28.6),
        ("li7500a", b"(DiagVal 254)(AGC 87.5)", {}, 28.6),
    ],
)
def test_signal_strength_is_high_when_clean_on_old_firmware_and_new(model, leaves, settings, signal):
    assert named(only(model, leaves, **settings))["signal_strength"] == pytest.approx(signal, abs=0.05)


def test_the_enclosed_analyser_prefers_dry_mole_fractions():
    record = only("li7200", b"(CO2MF 400)(CO2MFd 405)(Pres 97)")
    assert named(record) == {"co2": 405, "cell_pressure": 97}
    assert record.layout.channels[0].basis == "dry"


def test_set_up_raises_the_speed_and_turns_other_fields_off():
    link = Link(bench_for("li7500rs"), "li7500rs").run(6)
    assert link.device.baud == 57600
    assert set(named(link.records[-1])) == {
        "co2",
        "h2o",
        "air_pressure",
        "temperature",
        "diagnostic",
        "signal_strength",
    }


def test_an_analyser_that_keeps_its_speed_is_reported():
    link = Link(bench_for("li7500"), "li7500")
    link.device.change_baud = lambda baud: None
    with pytest.raises(DialogueError, match="would not change to 38400"):
        link.run(10)


def test_over_ethernet_the_serial_port_is_left_alone():
    link = Link(bench_for("li7200rs", interface="ENet"), "li7200rs").run(3)
    assert link.records
    assert b"RS232" not in b"".join(link.commands)


@pytest.mark.parametrize(
    ("word", "usable"), [(15, True), (15 + 64 + 128, True), (16399, False), (768, False)]
)
def test_the_li7700_is_known_only_from_files_and_gives_no_flux(word, usable):
    model = models()["li7700"]
    assert (word & model.analyser.diagnostic_mask == model.analyser.diagnostic_good) == usable
    assert model.driver is None
    assert "spectroscopic" in model.analyser.unsupported["ch4"]
