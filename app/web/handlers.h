// What answers each route. A handler runs on its connection's thread, so it may block.
#pragma once

#include "app/web/call.h"

// assets.c: the page's own files.
struct response get_page_file(const struct call *call);
struct response get_report_file(const struct call *call);

// live.c and metrics.c: the status cache.
struct response get_station(const struct call *call);
struct response get_channels(const struct call *call);
struct response get_channel(const struct call *call);
struct response get_events(const struct call *call);
struct response get_metrics(const struct call *call);

// commands.c: the command queue. The route's word is the command.
struct response post_command(const struct call *call);
struct response post_estop(const struct call *call);
struct response post_reset(const struct call *call);
struct response post_charge(const struct call *call);

// files.c: the station's folders.
struct response get_packs(const struct call *call);
struct response get_pack(const struct call *call);
struct response get_profiles(const struct call *call);

// archive.c: the log.
struct response get_sessions(const struct call *call);
struct response get_session(const struct call *call);
struct response get_curves(const struct call *call);
struct response get_export(const struct call *call);
struct response get_report(const struct call *call);
