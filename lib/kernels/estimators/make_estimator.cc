// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/require.h"
#include "kernels/estimators/methods.h"
#include "kernels/estimators/short_window_fallback.h"

#include <map>
#include <mutex>

namespace gr::blindchan {
namespace {

using method_table = std::map<std::string, estimator_factory>;

estimator::sptr make_auto(const block_format& format, const estimator_options& options);

const method_table& built_in()
{
    static const method_table table = {
        {"auto", make_auto},
        {"cross_relation", make_cross_relation},
        {"finite_alphabet", make_finite_alphabet},
        {"min_variance", make_min_variance},
        {"periodic", make_periodic},
        {"real_symbol", make_real_symbol},
        {"repetition", make_repetition},
    };
    return table;
}

std::mutex registered_mutex;
method_table registered;

method_table all_methods()
{
    const std::lock_guard<std::mutex> lock(registered_mutex);
    method_table table = registered;
    table.insert(built_in().begin(), built_in().end());
    return table;
}

/*! The methods that could serve, best first. Each refuses what it cannot do. */
std::vector<std::string> preferences(const block_format& format, const estimator_options& options)
{
    std::vector<std::string> methods;
    if (format.is_ofdm())
        methods.emplace_back("finite_alphabet");
    if (format.is_precoded())
        methods.emplace_back("periodic");
    if (!format.is_ofdm() && !format.real_positions().empty())
        methods.emplace_back("real_symbol");
    if (options.rx > 1 && format.is_cp())
        methods.emplace_back("cross_relation");
    methods.emplace_back("min_variance");
    if (options.rx > 1 && !format.is_cp())
        methods.emplace_back("cross_relation");
    return methods;
}

/*!
 * Two streams give cross_relation the channel in one block, whatever the constellation. It is on
 * short bursts that an estimate decides the lock (measurements/estimator_credit.py).
 */
estimator::sptr also_for_short_bursts(estimator::sptr usual, const estimator_options& options)
{
    const block_format& format = usual->format();
    int enough_blocks = usual->min_blocks();
    // The search must see a fair share of the constellation's points on each subcarrier.
    if (usual->method() == "finite_alphabet")
        enough_blocks =
            std::max(enough_blocks, static_cast<int>(format.constellation().points().size() / 2));
    if (enough_blocks == 1)
        return usual;
    try {
        estimator::sptr fallback = make_cross_relation(format, options);
        return with_short_window_fallback(std::move(usual), std::move(fallback), enough_blocks);
    } catch (const std::invalid_argument&) {
        return usual;
    }
}

estimator::sptr make_auto(const block_format& format, const estimator_options& options)
{
    estimator_options best = options;
    best.power = options.power.value_or(best_min_variance_power);
    std::string first_refusal;
    for (const std::string& method : preferences(format, options)) {
        try {
            return also_for_short_bursts(built_in().at(method)(format, best), options);
        } catch (const std::invalid_argument& refusal) {
            if (first_refusal.empty())
                first_refusal = refusal.what();
        }
    }
    throw std::invalid_argument("auto: no method suits " + format.describe() + ". " +
                                first_refusal);
}

} // namespace

estimator::sptr make_estimator(const std::string& method,
                               const block_format& format,
                               const estimator_options& options)
{
    const method_table table = all_methods();
    if (table.count(method) == 0) {
        std::string names;
        for (const auto& entry : table)
            names += (names.empty() ? "" : ", ") + entry.first;
        require(false, "unknown method '", method, "'; use one of ", names);
    }
    return table.at(method)(format, options);
}

void register_estimator(const std::string& method, estimator_factory factory)
{
    require(built_in().count(method) == 0, "the method '", method,
            "' is built in; choose another name");
    require(!method.empty() && factory, "the name or the factory is empty; give both");
    const std::lock_guard<std::mutex> lock(registered_mutex);
    registered[method] = std::move(factory);
}

std::vector<std::string> estimator_methods()
{
    std::vector<std::string> names;
    for (const auto& entry : all_methods())
        names.push_back(entry.first);
    return names;
}

} // namespace gr::blindchan
