"""Pings from one new network namespace to another, through TUN devices and simulated air.

It needs root, or `unshare -r`. It prints the output of ping, then how many messages went each way.
"""

import ctypes
import os
import subprocess

import numpy as np
from gnuradio import blocks, channels, gr, network

import gr_blindchan as bc

NEAR, FAR = "192.0.2.1", "192.0.2.2"  # set aside for examples, and known only in the namespaces
CLONE_NEWNET = 0x40000000
SAMPLE_RATE = 250e3
SNR_DB = 18
WAVEFORM = bc.load_waveform("ofdm", code="1/2")


def connect_by_air(graph, source, sink, taps, offset):
    transmitter = bc.message_transmitter(WAVEFORM, idle_zeros=True)
    taps = np.divide(taps, np.linalg.norm(taps))
    air = channels.channel_model(10 ** (-(12 + SNR_DB) / 20), offset, 1, taps, noise_seed=1)
    receiver = bc.message_receiver(WAVEFORM)
    graph.msg_connect(source, "pdus", transmitter, "pdus")
    graph.connect(transmitter, blocks.throttle(gr.sizeof_gr_complex, SAMPLE_RATE), air, receiver)
    graph.msg_connect(receiver, "pdus", sink, "pdus")
    return receiver


def run(command):
    subprocess.run(command.split(), check=True, timeout=30)


def device_in_new_namespace(address, peer):
    """This thread moves there, and the device keeps the namespace alive when it moves on."""
    if ctypes.CDLL(None, use_errno=True).unshare(CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    device = network.tuntap_pdu("air0", 1500, True)
    run(f"ip address add {address} peer {peer} dev air0")
    run("ip link set air0 up")
    return device


def main():
    far = device_in_new_namespace(FAR, NEAR)
    near = device_in_new_namespace(NEAR, FAR)
    graph = gr.top_block()
    receivers = [
        connect_by_air(graph, near, far, [1, 0, 0.5j, -0.2], 0.009),
        connect_by_air(graph, far, near, [0.6j, 1, 0, 0, -0.4], -0.011),
    ]
    graph.start()
    try:
        for size in 56, 1472:
            run(f"ping -n -c 3 -i 0.3 -W 20 -s {size} {FAR}")
    finally:
        graph.stop()
        graph.wait()
    print("carried", *(receiver.status()["messages"] for receiver in receivers))


main()
