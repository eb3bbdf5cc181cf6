// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/block_format.h>

#include <cstdint>
#include <limits>

namespace gr::blindchan {

/*! A tone or a neighbouring signal that the synchronizer removes. */
struct interferer {
    double frequency; //!< cycles per input sample
    double level_db;  //!< its power, against 1
};

/*! What the synchronizer knows. After a loss, the figures stay those of the last lock. */
struct sync_status {
    bool locked = false;
    std::string failure;           //!< why there is no lock, as "cause; remedy"; else empty
    std::int64_t first_sample = 0; //!< the input sample at which the last lock's output began
    double frequency_offset = 0;   //!< cycles per input sample
    double clock_offset = 0;       //!< ppm; positive when the transmitter's clock is the faster
    double snr_db = 0;             //!< signal against what the guard shows of noise and leakage
    double level_db = -300;        //!< input power per antenna, against 1
    gr_complex dc = 0;             //!< of the first antenna, as are the next two
    double iq_gain_db = 0;         //!< gain of Q against I
    double iq_phase_deg = 0;       //!< how far Q leans toward I
    std::uint64_t blocks = 0;      //!< put out so far
    std::uint64_t locks = 0;       //!< gained so far
    /*! How the measured band contradicts the declared subcarriers or the search range, as "cause;
     * remedy"; else empty. The blocks still come out, but their symbols cannot be trusted. */
    std::string band_mismatch;
    /*! How many CFOs, whole subcarriers apart, fit the signal about equally. 1 means settled. */
    std::uint64_t frequency_candidates = 1;
    std::vector<interferer> tones;      //!< on the first antenna now, the strongest first
    std::vector<interferer> neighbours; //!< outside the signal's band
};

/*!
 * Finds a signal by its guards alone, and puts out its whole blocks with DC, IQ imbalance,
 * frequency offset and clock offset removed, and the channel centred in delays 0 to the order.
 *
 * It holds samples back while it searches, so that the output begins with the signal's first
 * block. Neither the output nor the listener's calls depend on how the input is cut.
 */
class BLINDCHAN_API synchronizer {
public:
    /*! As max_frequency_offset: search as far as the waveform's band leaves room. */
    static constexpr double automatic = std::numeric_limits<double>::infinity();

    struct settings {
        int rx = 1;
        std::optional<int> order;                //!< none means guard_len
        double max_frequency_offset = automatic; //!< cycles per input sample
        /*! With 2, each antenna gives two streams: 2 * antenna + (0 even, 1 odd samples). */
        int samples_per_symbol = 1;
        /*! Whether to remove tones and neighbouring signals first. */
        bool suppress_interference = true;
        /*! If given, the blocks also pass Amleh's filterbank with this stack, which removes
         * narrowband noise. They then come out in windows of 400 blocks or more. */
        std::optional<int> filterbank_stack{};
    };

    /*! Its functions may call status() and position(), but not push(), finish() or restart(). */
    class listener {
    public:
        virtual ~listener() = default;
        /*! The blocks that follow have no relation to those before. */
        virtual void on_lock(const sync_status& status) = 0;
        /*! Whole blocks, guards included, on every stream. The pointers hold during the call. */
        virtual void on_blocks(const antenna_samples& streams, std::size_t blocks) = 0;
        /*! Ends every lock, also in finish() and restart(). */
        virtual void on_loss() = 0;
    };

    /*! \throws std::invalid_argument with the cause and the remedy */
    synchronizer(const block_format& format, const settings& chosen);
    ~synchronizer();

    void push(const antenna_samples& samples, std::size_t count, listener& output);
    /*! The stream has ended: puts out what is held. More may be pushed, as after restart(). */
    void finish(listener& output);
    /*! Samples were lost, or the lock is of no use: puts out what is held and searches anew. */
    void restart(listener& output);
    /*! The blocks have stopped decoding: measures the frequency afresh, and ends a lock that has
     * lost it. A listener may call this. */
    void doubt_frequency();
    /*! The last lock's other candidates for the CFO, likeliest first, each less the CFO in use, in
     * cycles per input sample. A decoder that holds the blocks can try them on its own. */
    std::vector<double> other_frequency_offsets() const;
    /*! Ends the lock before its next block, and begins one there with the next of those candidates;
     * after the last comes the first again. False if there is no other. A listener may call this.
     */
    bool try_next_frequency();

    sync_status status() const;
    /*! Output streams: rx * samples_per_symbol. */
    int streams() const;
    /*! In on_blocks(), the input sample at which they begin; else the oldest that may come out. */
    double position() const;

private:
    class engine;
    std::unique_ptr<engine> d_engine;
};

} // namespace gr::blindchan
