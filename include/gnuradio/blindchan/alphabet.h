// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindchan/api.h>

#include <optional>
#include <string>

namespace gr::blindchan {

/*! The values that one symbol can take, at unit power. A point's index is its bit pattern. */
class BLINDCHAN_API alphabet {
public:
    /*! Evenly spaced levels on one axis: lowest + i * step, for i below count. */
    struct axis {
        float lowest;
        float step;
        int count;
    };
    /*! Every pairing of two axes, which can be sliced with no search. */
    struct grid {
        axis real;
        axis imag;
    };

    /*! Any distinct points, which are scaled to unit power. */
    explicit alphabet(std::vector<gr_complex> points, std::string name = "custom");

    /*!
     * "bpsk", "qpsk", "8psk", "qam16", "qam64" or "qam256", in any usual spelling ("16-QAM").
     * Gray-coded. QPSK and QAM have the real axis in the low bits; 8PSK has a point at 1.
     */
    static alphabet named(const std::string& name);
    /*! Gray-coded real levels: symmetric about zero, or proportional to 1, 3, 5... */
    static alphabet pam(int levels, bool all_positive = false);

    const std::string& name() const { return d_name; }
    const std::vector<gr_complex>& points() const { return d_points; }
    /*! Whole bits that a symbol carries. */
    int bits() const;
    /*! The number of turns that map the points on themselves: 2 for BPSK, 4 for QAM. */
    int symmetry() const { return d_symmetry; }
    float min_distance() const { return d_min_distance; }
    bool is_real() const;
    /*! Whether the points are evenly spaced on a circle. */
    bool is_psk() const { return d_symmetry == static_cast<int>(d_points.size()); }
    const std::optional<grid>& as_grid() const { return d_grid; }
    /*! The index of the closest point, by search. */
    unsigned nearest(gr_complex value) const;

private:
    std::string d_name;
    std::vector<gr_complex> d_points;
    float d_min_distance;
    int d_symmetry;
    std::optional<grid> d_grid;
};

} // namespace gr::blindchan
