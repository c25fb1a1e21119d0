// The station as it is now: once, or as a stream of server-sent events.
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "app/web/handlers.h"
#include "core/base/memory.h"

enum {
    EVENT_INTERVAL_MS = 500,
    BLOCK_SIZE = 16384
};

struct stream {
    struct status_cache *cache;
    int socket;
    char *event; // NULL before the first
    size_t size;
    size_t sent;
};

static json_t *station_json(struct status_cache *cache)
{
    json_t *station = status_cache_station_json(cache);
    status_cache_add_others(cache, json_object_get(station, "channels"));
    return station;
}

struct response get_station(const struct call *call)
{
    return response_json(station_json(call->setup->cache));
}

struct response get_channels(const struct call *call)
{
    json_t *channels = json_array();
    for (size_t i = 0; i < status_cache_channel_count(call->setup->cache); i++)
        json_array_append_new(channels, status_cache_channel_json(call->setup->cache, i));
    status_cache_add_others(call->setup->cache, channels);
    return response_json(channels);
}

struct response get_channel(const struct call *call)
{
    size_t index = 0;
    struct problem problem;
    if (!station_spec_find_channel(call->setup->station, call->name, &index, &problem))
        return response_refusal(REFUSAL_NOT_FOUND, "%s", problem.text);
    json_t *channel = status_cache_channel_json(call->setup->cache, index);
    json_t *list = json_pack("[O]", channel);
    status_cache_add_others(call->setup->cache, list);
    json_decref(list);
    return response_json(channel);
}

// Each event is made when the last has gone, so nothing piles up behind a slow client.
static bool make_event(struct stream *stream)
{
    struct pollfd ended = {.fd = stream->socket, .events = POLLRDHUP};
    if (stream->event && poll(&ended, 1, EVENT_INTERVAL_MS) > 0)
        return false;
    json_t *station = station_json(stream->cache);
    char *data = json_dumps(station, JSON_COMPACT | JSON_REAL_PRECISION(JSON_DIGITS));
    json_decref(station);
    char *event = NULL;
    const int size = data ? asprintf(&event, "event: station\ndata: %s\n\n", data) : -1;
    free(data);
    if (size < 0)
        return false;
    free(stream->event);
    stream->event = event;
    stream->size = (size_t)size;
    stream->sent = 0;
    return true;
}

static ssize_t read_stream(void *context, uint64_t position, char *out, size_t room)
{
    (void)position;
    struct stream *stream = context;
    if (stream->sent == stream->size && !make_event(stream))
        return MHD_CONTENT_READER_END_OF_STREAM;
    const size_t left = stream->size - stream->sent;
    const size_t count = left < room ? left : room;
    memcpy(out, stream->event + stream->sent, count);
    stream->sent += count;
    return (ssize_t)count;
}

static void free_stream(void *context)
{
    struct stream *stream = context;
    free(stream->event);
    free(stream);
}

struct response get_events(const struct call *call)
{
    struct stream *stream = memory_new(1, sizeof *stream);
    stream->cache = call->setup->cache;
    stream->socket = connection_socket(call->connection);
    const struct response reply =
        response_with(mhd.create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_SIZE, read_stream,
                                                        stream, free_stream),
                      "text/event-stream");
    if (!reply.response)
        free_stream(stream);
    response_add_header(reply, "X-Accel-Buffering", "no"); // or nginx would hold the events back
    return reply;
}
