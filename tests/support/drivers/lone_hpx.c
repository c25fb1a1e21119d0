#include "tests/support/drivers/lone_hpx.h"

#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/test.h"

static void collect(void *context, const uint8_t *bytes, size_t length, nanos delay)
{
    (void)delay;
    struct lone_hpx *hpx = context;
    assert_true(hpx->reply_length + length < sizeof hpx->reply);
    memcpy(hpx->reply + hpx->reply_length, bytes, length);
    hpx->reply_length += length;
    hpx->reply[hpx->reply_length] = '\0';
}

struct lone_hpx *lone_hpx_new(struct lone_hpx_options options)
{
    struct lone_hpx *hpx = memory_new(1, sizeof *hpx);
    const struct pack resistor = {
        .chemistry = "none", .series = 1, .simulation = {.resistance_ohm = 1, .ambient_c = 25}};
    struct problem problem;
    hpx->clock = clock_new_virtual();
    hpx->dut = dut_new(&resistor, &problem);
    assert_non_null(hpx->dut);
    hpx->stage = stage_new(hpx->clock, hpx->dut);
    hpx->config = (struct supply_config){
        .address = 0xBE, .baud = 19200, .parity = 'e', .hardened = options.hardened};
    TEXT_COPY(hpx->config.protocol, options.protocol);
    assert_true(hpx_emulator.find_model(options.model ? options.model : "HPA1K5-24", &hpx->model));
    hpx->emulator = hpx_emulator.create(&(struct emulator_setup){
        hpx->clock, &hpx->config, &hpx->model, {hpx->stage}, options.variant, NULL, collect, hpx});
    return hpx;
}

void lone_hpx_free(struct lone_hpx *hpx)
{
    hpx_emulator.destroy(hpx->emulator);
    stage_free(hpx->stage);
    dut_free(hpx->dut);
    clock_free(hpx->clock);
    free(hpx);
}

static void deliver(struct lone_hpx *hpx, const void *bytes, size_t length)
{
    hpx->reply[0] = '\0';
    hpx->reply_length = 0;
    hpx_emulator.receive(hpx->emulator, bytes, length);
}

const char *lone_hpx_exchange(struct lone_hpx *hpx, const char *request)
{
    uint8_t bytes[64];
    size_t length = 0;
    for (char *end = NULL; *request; request = end)
        bytes[length++] = (uint8_t)strtoul(request, &end, 16);
    deliver(hpx, bytes, length);
    char text[sizeof hpx->reply] = "";
    for (size_t i = 0; i < hpx->reply_length; i++)
        TEXT_APPEND(text, "%s%02X", i ? " " : "", hpx->reply[i]);
    return memcpy(hpx->reply, text, sizeof text);
}

const char *lone_hpx_say(struct lone_hpx *hpx, const char *line)
{
    char text[512];
    TEXT_FORMAT(text, "%s\r\n", line);
    deliver(hpx, text, strlen(text));
    if (hpx->reply_length > 0) {
        assert_string_equal((char *)hpx->reply + hpx->reply_length - 2, "\r\n");
        hpx->reply[hpx->reply_length - 2] = '\0';
    }
    return (const char *)hpx->reply;
}
