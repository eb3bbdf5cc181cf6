// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR device with a HackRF's habits, which loops transmit to receive through a file.
//
//     driver=blindchan_test,air=FILE[,overflow=BUFFER][,channels=2][,model=NAME][,fault=NAME]
//                          [,path_loss=DB][,log=FILE]
//
// It has 8 bits and does not clamp what it sends. It sends only full buffers, and drops those that
// wait when it closes. It receives with an echo, an oscillator error, DC and noise, and loses the
// numbered buffer in an overflow. No clock paces the signal, so a slow machine loses nothing else.
//
// model      hackrf, rtlsdr, pluto or b210: that radio's rates, gain stages and ways to fail
// fault      hang_open, hang_read, hang_write, hang_stop, hang_close, silent, or drops,
//            which loses samples and reports nothing, as a Pluto does
// path_loss  makes the gains of both ends count, if they are in one process
// log        gets the settings, and the longest write, when a stream closes
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <deque>
#include <fstream>
#include <map>
#include <random>
#include <thread>

namespace {

using sample = std::complex<float>;
using SoapySDR::ArgInfo;
using SoapySDR::ArgInfoList;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using std::size_t;

constexpr size_t buffer_len = 131072;
constexpr size_t waiting_buffers = 15;
constexpr double oscillator_error = 40e-6;

constexpr double amplifier_db = 14;
constexpr std::array<double, 16> hackrf_filters_mhz{1.75, 2.5, 3.5, 5,  5.5, 6,  7,  8,
                                                    9,    10,  12,  14, 15,  20, 24, 28};

// What the two ends share if they are in one process.
std::array<std::atomic<double>, 2> total_gain_db;
std::atomic<long> buffers_sent{0};
std::atomic<long> buffers_heard{-1};

void pause_ms(int milliseconds)
{
    std::this_thread::sleep_for(std::chrono::milliseconds(milliseconds));
}

// As in SoapyRTLSDR, a reader that is not yet running misses its cancellation.
class rtlsdr_reader {
public:
    void start()
    {
        d_thread = std::thread([this] {
            pause_ms(20);
            for (d_is_running = true; d_is_running;)
                pause_ms(5);
        });
    }
    void cancel_and_join()
    {
        d_is_running = false;
        if (d_thread.joinable())
            d_thread.join();
    }

private:
    std::atomic<bool> d_is_running{false};
    std::thread d_thread;
};

struct air_buffer {
    double frequency = 0;
    std::array<std::int8_t, 2 * buffer_len> parts{};
};

class air_file {
public:
    air_file(const std::string& path, int flags) : d_number(open(path.c_str(), flags, 0600))
    {
        if (d_number < 0)
            throw std::runtime_error("cannot open " + path);
    }
    air_file(const air_file&) = delete;
    air_file& operator=(const air_file&) = delete;
    ~air_file() { close(d_number); }
    int number() const { return d_number; }

private:
    int d_number;
};

class sender {
public:
    // The lock tells receivers that the end of the file is not the end of the signal.
    explicit sender(const std::string& path) : d_air(path, O_WRONLY | O_CREAT | O_APPEND)
    {
        flock(d_air.number(), LOCK_EX);
    }

    int send(const sample* samples, size_t count, double frequency)
    {
        if (buffers_heard >= 0 && buffers_sent > buffers_heard + 4) {
            pause_ms(10);
            return 0;
        }
        count = std::min(count, buffer_len - d_filled);
        for (size_t i = 0; i < count; ++i, ++d_filled) {
            d_waiting.back().parts[2 * d_filled] = wrapped(samples[i].real());
            d_waiting.back().parts[2 * d_filled + 1] = wrapped(samples[i].imag());
        }
        if (d_filled == buffer_len) {
            d_waiting.emplace_back();
            d_filled = 0;
        }
        if (d_waiting.size() > waiting_buffers) {
            d_waiting.front().frequency = frequency;
            if (write(d_air.number(), &d_waiting.front(), sizeof(air_buffer)) < 0)
                return SOAPY_SDR_STREAM_ERROR;
            d_waiting.pop_front();
            ++buffers_sent;
        }
        return static_cast<int>(count);
    }

private:
    static std::int8_t wrapped(float part)
    {
        return static_cast<std::int8_t>(static_cast<int>(part * 127));
    }

    air_file d_air;
    std::deque<air_buffer> d_waiting{1};
    size_t d_filled = 0;
};

class listener {
public:
    listener(const std::string& path, size_t channels, long overflow)
        : d_air(path, O_RDONLY | O_CREAT), d_channels(channels), d_overflow(overflow)
    {
    }

    int receive(void* const* outputs, size_t count, double frequency, double rate, float gain)
    {
        if (d_next == buffer_len)
            if (const int error = load_buffer(rate))
                return error;
        count = std::min(count, buffer_len - d_next);
        const double step = (d_buffer->frequency * (1 + oscillator_error) - frequency) / rate;
        const float level = std::abs(step) < 0.5 ? gain / 128 : 0;
        for (size_t i = 0; i < count; ++i, ++d_next) {
            std::copy_backward(d_past.begin(), d_past.end() - 1, d_past.end());
            d_past[0] = sample(d_buffer->parts[2 * d_next], d_buffer->parts[2 * d_next + 1]);
            d_cycles = std::remainder(d_cycles + step, 1);
            const sample turn = std::polar(level, static_cast<float>(2 * M_PI * d_cycles));
            for (size_t channel = 0; channel < d_channels; ++channel) {
                const sample echo = sample(0.2F, 0.3F) * d_past[2 + 3 * channel];
                const sample heard = (d_past[0] + echo) * turn + sample(0.03F, -0.02F);
                static_cast<sample*>(outputs[channel])[i] = {digitized(heard.real()),
                                                             digitized(heard.imag())};
            }
        }
        return static_cast<int>(count);
    }

    void drop_from_each_buffer(size_t count) { d_dropped = count; }

private:
    int load_buffer(double rate)
    {
        buffers_heard = d_loaded;
        const bool is_quiet = flock(d_air.number(), LOCK_SH | LOCK_NB) == 0;
        const ssize_t size = pread(d_air.number(), d_buffer.get(), sizeof(air_buffer),
                                   static_cast<off_t>(d_loaded * sizeof(air_buffer)));
        flock(d_air.number(), LOCK_UN);
        if (size != sizeof(air_buffer)) {
            std::this_thread::sleep_for(std::chrono::duration<double>(buffer_len / rate));
            if (!is_quiet)
                return SOAPY_SDR_TIMEOUT;
            d_buffer->parts.fill(0);
        } else if (d_loaded++ == d_overflow) {
            return SOAPY_SDR_OVERFLOW;
        }
        d_next = d_dropped;
        return 0;
    }

    float digitized(float part)
    {
        return std::clamp(std::round(part * 128 + d_noise(d_random)), -128.0F, 127.0F) / 128;
    }

    air_file d_air;
    size_t d_channels;
    long d_overflow;
    long d_loaded = 0;
    size_t d_dropped = 0;
    std::unique_ptr<air_buffer> d_buffer = std::make_unique<air_buffer>();
    size_t d_next = buffer_len - 12345; // it begins with noise alone
    std::array<sample, 6> d_past{};
    double d_cycles = 0;
    std::minstd_rand d_random;
    std::normal_distribution<float> d_noise{0, 0.7F};
};

class test_device : public SoapySDR::Device {
public:
    explicit test_device(Kwargs arguments) : d_arguments(std::move(arguments))
    {
        d_arguments.insert({{"overflow", "-1"}, {"channels", "1"}, {"model", ""}, {"fault", ""}});
        hang_if("hang_open");
    }
    ~test_device() override { hang_if("hang_close"); }

    std::string getDriverKey() const override { return "blindchan_test"; }
    size_t getNumChannels(int) const override { return std::stoul(d_arguments.at("channels")); }
    ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        ArgInfo buffer_length; // SoapyRTLSDR has it, and newer GRC blocks set it
        buffer_length.key = "bufflen";
        return is("rtlsdr") ? ArgInfoList{buffer_length} : ArgInfoList{};
    }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }

    std::vector<std::string> listGains(int way, size_t) const override
    {
        if (!has_hackrf_gains())
            return {is("rtlsdr") ? "TUNER" : "PGA"};
        if (way == SOAPY_SDR_TX)
            return {"VGA", "AMP"};
        return {"LNA", "AMP", "VGA"};
    }
    Range getGainRange(int way, size_t, const std::string& name) const override
    {
        const std::map<std::string, double> highest{{"PGA", 76},
                                                    {"TUNER", 49.6},
                                                    {"AMP", amplifier_db},
                                                    {"LNA", 40},
                                                    {"VGA", way == SOAPY_SDR_TX ? 47 : 62}};
        return {0, highest.at(name), 1};
    }
    void setGain(int way, size_t, const std::string& name, double gain) override
    {
        d_gains.at(way)[name] = name == "LNA" ? 8 * std::floor(gain / 8) : gain;
        double total = 0;
        for (const auto& stage : d_gains.at(way))
            total += stage.second;
        total_gain_db.at(way) = total;
    }
    void setGain(int way, size_t channel, double gain) override
    {
        if (!has_hackrf_gains())
            return setGain(way, channel, listGains(way, channel).front(), gain);
        const double amplifier = gain > (way == SOAPY_SDR_TX ? 23 : 51) ? amplifier_db : 0;
        setGain(way, channel, "AMP", amplifier);
        setGain(way, channel, "VGA", gain - amplifier);
    }

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    RangeList getFrequencyRange(int, size_t, const std::string& name) const override
    {
        return {name == "RF" ? Range(1e6, 6e9) : Range(0, 0)};
    }
    void setFrequency(int way, size_t, const std::string& name, double hz, const Kwargs&) override
    {
        if (name == "RF")
            d_frequencies.at(way) = hz;
    }
    double getFrequency(int way, size_t, const std::string& name) const override
    {
        return name == "RF" ? d_frequencies.at(way) : 0;
    }

    RangeList getSampleRateRange(int, size_t) const override
    {
        if (is("rtlsdr"))
            return {{225001, 300000}, {900001, 3200000}};
        if (!is("hackrf"))
            return {{1e6, has_hackrf_gains() ? 20e6 : 61.44e6}};
        RangeList rates;
        for (int mega = 1; mega <= 20; ++mega)
            rates.emplace_back(1e6 * mega, 1e6 * mega);
        return rates;
    }
    RangeList getBandwidthRange(int, size_t) const override
    {
        if (!is("hackrf"))
            return {{0, 28e6}};
        RangeList filters;
        for (const double mega : hackrf_filters_mhz)
            filters.emplace_back(1e6 * mega, 1e6 * mega);
        return filters;
    }
    void setBandwidth(int, size_t, double hz) override { d_bandwidth = hz > 0 ? hz : d_bandwidth; }
    void setSampleRate(int, size_t, double rate) override
    {
        d_rate = 1e3 * std::round(rate / 1e3);
        d_bandwidth = 0.75 * d_rate;
    }
    double getSampleRate(int, size_t) const override { return d_rate; }

    Stream* setupStream(int way,
                        const std::string& format,
                        const std::vector<size_t>& channels,
                        const Kwargs&) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("the test device streams only CF32");
        if (is("b210") && channels.size() == 2 && d_rate > 30.72e6)
            throw std::runtime_error("two channels allow a master clock of 30.72 MHz at most");
        if (way == SOAPY_SDR_TX) {
            d_sender = std::make_unique<sender>(d_arguments.at("air"));
            return reinterpret_cast<Stream*>(d_sender.get());
        }
        d_listener = std::make_unique<listener>(d_arguments.at("air"), channels.size(),
                                                std::stol(d_arguments.at("overflow")));
        return reinterpret_cast<Stream*>(d_listener.get());
    }
    void closeStream(Stream* stream) override
    {
        const bool transmits = stream == reinterpret_cast<Stream*>(d_sender.get());
        write_log(transmits ? SOAPY_SDR_TX : SOAPY_SDR_RX);
        if (transmits)
            d_sender.reset();
    }
    size_t getStreamMTU(Stream*) const override { return buffer_len; }
    int activateStream(Stream* stream, int, long long, size_t) override
    {
        return set_active(stream, true);
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        if (d_has_streamed)
            hang_if("hang_stop");
        return set_active(stream, false);
    }

    int writeStream(Stream*, const void* const* in, size_t count, int&, long long, long) override
    {
        note_streaming(count);
        hang_if("hang_write");
        return d_sender->send(static_cast<const sample*>(in[0]), count,
                              d_frequencies[SOAPY_SDR_TX]);
    }
    int readStream(Stream*, void* const* out, size_t count, int& flags, long long&, long) override
    {
        flags = 0;
        if (!d_is_listening)
            return SOAPY_SDR_TIMEOUT;
        note_streaming(0);
        hang_if("hang_read");
        if (d_arguments.at("fault") == "silent") {
            pause_ms(100);
            return SOAPY_SDR_TIMEOUT;
        }
        if (d_arguments.at("fault") == "drops")
            d_listener->drop_from_each_buffer(1037);
        return d_listener->receive(out, count, d_frequencies[SOAPY_SDR_RX], d_rate, path_gain());
    }
    int readStreamStatus(Stream*, size_t&, int&, long long&, long timeout_us) override
    {
        std::this_thread::sleep_for(std::chrono::microseconds(timeout_us));
        return SOAPY_SDR_TIMEOUT;
    }

private:
    int set_active(Stream* stream, bool is_active)
    {
        if (stream != reinterpret_cast<Stream*>(d_listener.get()))
            return 0;
        if (is("rtlsdr") && is_active)
            d_reader.start();
        else
            d_reader.cancel_and_join();
        d_is_listening = is_active;
        buffers_heard = -1;
        return 0;
    }

    bool is(const char* model) const { return d_arguments.at("model") == model; }
    bool has_hackrf_gains() const { return is("") || is("hackrf"); }

    float path_gain() const
    {
        if (d_arguments.count("path_loss") == 0)
            return 1;
        const double gain_db = total_gain_db[0] + total_gain_db[1];
        return static_cast<float>(
            std::pow(10, (gain_db - std::stod(d_arguments.at("path_loss"))) / 20));
    }

    // Tests wait for the file named "streaming" or "hanging".
    void note_streaming(size_t written)
    {
        if (!d_has_streamed.exchange(true))
            std::ofstream("streaming").flush();
        d_longest_write = std::max(d_longest_write.load(), written);
    }
    void hang_if(const char* fault) const
    {
        if (d_arguments.at("fault") != fault)
            return;
        std::ofstream("hanging").flush();
        while (true)
            pause_ms(100);
    }

    void write_log(int way) const
    {
        if (d_arguments.count("log") == 0)
            return;
        std::ofstream log(d_arguments.at("log"));
        log << "rate " << d_rate << "\nbandwidth " << d_bandwidth << "\nlongest_write "
            << d_longest_write << '\n';
        for (const auto& [stage, gain] : d_gains.at(way))
            log << stage << ' ' << gain << '\n';
    }

    Kwargs d_arguments;
    std::atomic<bool> d_is_listening{false};
    std::array<double, 2> d_frequencies{};
    std::array<std::map<std::string, double>, 2> d_gains;
    double d_rate = 8e6;
    double d_bandwidth = 0;
    std::atomic<bool> d_has_streamed{false};
    std::atomic<size_t> d_longest_write{0};
    rtlsdr_reader d_reader;
    std::unique_ptr<sender> d_sender;
    std::unique_ptr<listener> d_listener;
};

SoapySDR::KwargsList find_device(const Kwargs& arguments)
{
    return arguments.count("air") != 0 ? SoapySDR::KwargsList{arguments} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make_device(const Kwargs& arguments)
{
    return new test_device(arguments);
}

const SoapySDR::Registry
    registration("blindchan_test", find_device, make_device, SOAPY_SDR_ABI_VERSION);

} // namespace
