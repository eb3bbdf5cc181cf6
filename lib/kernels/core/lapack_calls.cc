// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/core/lapack_calls.h"

#include <mutex>

namespace gr::blindchan::lapack {
namespace {

std::mutex scopes_mutex;
int open_scopes = 0;
int users_threads = 1;

} // namespace

single_threaded::single_threaded()
{
    const std::lock_guard<std::mutex> lock(scopes_mutex);
    if (open_scopes++ > 0)
        return;
    users_threads = openblas_get_num_threads();
    if (users_threads > 1)
        openblas_set_num_threads(1);
}

single_threaded::~single_threaded()
{
    const std::lock_guard<std::mutex> lock(scopes_mutex);
    // A count that the user has set meanwhile stands.
    if (--open_scopes == 0 && users_threads > 1 && openblas_get_num_threads() == 1)
        openblas_set_num_threads(users_threads);
}

} // namespace gr::blindchan::lapack
