// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <stdexcept>

namespace gr::blindchan {

enum class receiver_state {
    searching,   //!< no blocks: there is no timing yet, or it was lost
    acquiring,   //!< blocks wait for a window to find their channel in
    tracking,    //!< blocks pass straight through
    coasting,    //!< a few blocks do not fit, and wait in case the next ones do
    verifying,   //!< blocks wait while the channel is searched afresh
    reacquiring, //!< as acquiring, with the last track to fall back on
};

enum class receiver_event {
    timing_found,
    timing_resumed,
    timing_lost,
    channel_found,
    channel_missed,
    block_misfits,
    check_due
};

namespace state_machine {

using state = receiver_state;
using event = receiver_event;

struct transition {
    state from;
    event on;
    state to;
};

// docs/architecture.md draws this table. Losing the timing leads to searching from any state.
constexpr transition transitions[] = {
    {state::searching, event::timing_found, state::acquiring},
    {state::searching, event::timing_resumed, state::coasting},
    {state::acquiring, event::channel_found, state::tracking},
    {state::acquiring, event::channel_missed, state::acquiring},
    {state::tracking, event::block_misfits, state::coasting},
    {state::tracking, event::check_due, state::verifying},
    {state::tracking, event::channel_found, state::tracking},
    {state::coasting, event::channel_found, state::tracking},
    {state::coasting, event::channel_missed, state::reacquiring},
    {state::verifying, event::channel_found, state::tracking},
    {state::verifying, event::channel_missed, state::reacquiring},
    {state::reacquiring, event::channel_found, state::tracking},
    {state::reacquiring, event::channel_missed, state::reacquiring},
};

} // namespace state_machine

constexpr receiver_state next_state(receiver_state from, receiver_event on)
{
    if (on == receiver_event::timing_lost)
        return receiver_state::searching;
    for (const state_machine::transition& each : state_machine::transitions)
        if (each.from == from && each.on == on)
            return each.to;
    throw std::logic_error("the receiver has no transition for this event");
}

constexpr const char* name_of(receiver_state state)
{
    constexpr const char* names[] = {"searching", "acquiring", "tracking",
                                     "coasting",  "verifying", "reacquiring"};
    return names[static_cast<int>(state)];
}

} // namespace gr::blindchan
