// The functions of libmicrohttpd that are used, without their prefix. See app/common/dynlib.h.
#pragma once

#include <microhttpd.h>

#include "app/common/dynlib.h"

// clang-format off
#define MHD_FUNCTIONS(EACH) \
    EACH(add_response_header) \
    EACH(create_response_from_buffer) \
    EACH(create_response_from_callback) \
    EACH(create_response_from_fd64) \
    EACH(destroy_response) \
    EACH(get_connection_info) \
    EACH(lookup_connection_value) \
    EACH(queue_response) \
    EACH(start_daemon) \
    EACH(stop_daemon)
// clang-format on

#define MHD_POINTER(name) __typeof__(MHD_##name) *(name);

// Filled in by mhd_load(), before any thread that uses it is started.
extern struct mhd {
    MHD_FUNCTIONS(MHD_POINTER)
} mhd;

bool mhd_load(struct problem *problem);
