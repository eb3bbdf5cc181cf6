#!/usr/bin/env python3
"""A blind link with a framing of its own: soft bits into gr-fec's convolutional decoder.

Each OFDM block is one code word. An echo puts notches in the channel. The soft bits tell the
decoder which carriers lie in them, and hard bits do not.
"""

import numpy as np
from gnuradio import blocks, channels, fec, gr

import gr_blindchan as bc

# Two positive real symbols in each block tell the receiver the last quarter turn.
fmt = bc.load_waveform("ofdm", real_symbols=2, positive_real=True).format
BLOCKS = 2000
WORD_BITS = fmt.bits_per_block // 2
CODE = (WORD_BITS, 7, 2, [79, 109])
# Neighbouring carriers fade together, so neighbouring coded bits go far apart.
INTERLEAVING = (6, fmt.bits_per_block // 6)


def bit_error_rate(demapper: list[gr.basic_block]) -> float:
    sent = np.random.default_rng(0).integers(0, 2, BLOCKS * WORD_BITS)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    chain = [
        blocks.vector_source_b(sent.tolist()),
        fec.extended_encoder(fec.cc_encoder_make(*CODE, 0, fec.CC_TAILBITING), None, "11"),
        blocks.matrix_interleaver(gr.sizeof_char, *INTERLEAVING, False),
        bc.real_symbol_inserter(fmt),
        bc.framer(fmt),
        channels.channel_model(0.4, 0.003, taps=[0.87, 0, 0, 0.5j], noise_seed=1),
        bc.link_demodulator(fmt),
        *demapper,
        blocks.matrix_interleaver(gr.sizeof_float, *INTERLEAVING, True),
        fec.extended_decoder(
            fec.cc_decoder.make(*CODE, 0, -1, fec.CC_TAILBITING), None, None, "11"
        ),
        sink,
    ]
    graph.connect(*chain)
    graph.run()
    if len(sink.data()) < 0.99 * len(sent):
        raise SystemExit("the receiver lost its lock")
    return float(np.mean([a != b for a, b in zip(sink.data(), sent, strict=False)]))


if __name__ == "__main__":
    hard = [bc.symbol_demapper(fmt), blocks.char_to_float(), blocks.add_const_ff(-0.5)]
    print(f"hard bits: bit error rate {bit_error_rate(hard):.1e}")
    print(f"soft bits: bit error rate {bit_error_rate([bc.soft_demapper(fmt, scale=0.2)]):.1e}")
