import argparse
import importlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_blindchan.cli import option_types
from gr_blindchan.cli.main import COMMANDS
from support import recordings as save


@pytest.mark.parametrize(
    "text",
    [
        *"2400000 2.4e6 2.4E+6 2.4M 2.4m 2400k 2400K 0.0024G 2.4MHz 2.4mhz 2.4MS/s 2.4Msps".split(),
        *"2,400,000 2_400_000 2'400'000 2,4M +2.4M 2400000. 2.4MSa/s 2,400,000.0".split(),
        *["2.4 MHz", " 2 400 000 ", "2\N{NO-BREAK SPACE}400\N{NO-BREAK SPACE}000 Hz"],
    ],
)
def test_the_ways_to_write_a_rate_or_a_count(text):
    assert option_types.hertz(text) == option_types.integer(text) == 2_400_000


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        (option_types.integer, "1.1M", 1_100_000),
        (option_types.integer, "64Ki", 65536),
        (option_types.integer, "50,000", 50_000),
        (option_types.number, "\N{MINUS SIGN}3 dB", -3),
        (option_types.number, "0,125", 0.125),
        (option_types.signed_hertz, "-250k", -250e3),
    ],
)
def test_other_numbers(kind, text, value):
    assert kind(text) == value


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        (option_types.hertz, "2,400M", "thousands or decimals"),
        (option_types.integer, "2,400M", "thousands or decimals"),
        (option_types.number, "20m", "milli or mega"),
        (option_types.integer, "1.5", "no whole number"),
        (option_types.integer, "1e999", "no number"),
        (option_types.hertz, "1,00,0", "no number"),
        (option_types.hertz, "0", "above 0"),
    ],
)
def test_what_is_unclear_is_refused(kind, text, cause):
    with pytest.raises(argparse.ArgumentTypeError, match=cause):
        kind(text)


@given(st.text("0123456789.,_' +-eEkMmGiHzS/s", max_size=12) | st.text(max_size=5))
def test_any_text_gives_a_number_or_a_cause(text):
    for kind in (option_types.number, option_types.hertz, option_types.integer):
        try:
            assert isinstance(kind(text), int | float)
        except argparse.ArgumentTypeError as error:
            assert str(error)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_choice_of_every_command_takes_capitals(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"gr_blindchan.cli.{command}").add_arguments(parser)
    option_types.accept_usual_spellings(parser)
    for action in parser._actions:
        assert action.type not in (int, float)
        for choice in action.choices or []:
            assert action.type(str(choice).upper()) == choice


def test_rx_takes_them(decode, burst, tmp_path):
    typed = "--sample-rate 2.4M --count 1M --guard CP --carrier OFDM --mode MMSE --window 0.4k"
    symbols, report = decode(*save.raw(tmp_path, burst.samples), *burst.flags, *typed.split())
    burst.assert_decoded(symbols)
    assert report["sample_rate"] == 2.4e6
