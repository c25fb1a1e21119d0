#include "app/cli/bms/view.h"

#include <math.h>
#include <stdio.h>

#include "app/common/json_values.h"
#include "core/base/text.h"
#include "core/interface/bms.h"

static double current_value(const struct bms_view *view, enum bms_role role)
{
    const struct bms_values *values = bms_decoder_values(view->decoder);
    return view->has_ages ? bms_fresh_value(values, role, view->now) : values->roles[role].value;
}

static bool is_flag(enum bms_role role)
{
    return role == BMS_PERMIT || role == BMS_FAULT;
}

static void write_note(const struct bms_view *view, enum bms_role role, char *out, size_t size)
{
    const struct bms_values *values = bms_decoder_values(view->decoder);
    const struct bms_signal *signal = &values->roles[role];
    const size_t count = bms_layout_count(view->layout, role);
    if (isnan(current_value(view, role))) {
        char why[256];
        bms_decoder_explain(view->decoder, role, why, sizeof why);
        const char *lack = signal->required ? "missing" : "optional";
        text_format(out, size, "%s: %s", isnan(signal->value) ? lack : "too old", why);
    } else if (role == BMS_FAULT && values->fault) {
        text_format(out, size, "%s", values->fault);
    } else if (count > 1 && view->layout->config.protocol == BMS_PROTOCOL_DBC) {
        text_format(out, size, "%s of %zu signals",
                    bms_role_merge(role) == BMS_MERGE_LOWEST ? "lowest" : "highest", count);
    }
}

static void print_role(const struct bms_view *view, enum bms_role role)
{
    const struct bms_signal *signal = &bms_decoder_values(view->decoder)->roles[role];
    const bool is_heard = !isnan(signal->value);
    const char *unit = is_heard ? bms_role_unit(role) : "";
    char value[32] = "-";
    char age[32] = "-";
    char note[320] = "";
    if (is_heard && is_flag(role))
        TEXT_COPY(value, signal->value != 0 ? "yes" : "no");
    else if (is_heard)
        TEXT_FORMAT(value, "%.6g", signal->value);
    if (is_heard && view->has_ages)
        TEXT_FORMAT(age, "%.1f s", nanos_to_seconds(view->now - signal->time));
    write_note(view, role, note, sizeof note);
    // The one unit that is not ASCII is two columns wide already.
    printf("%-16s %9s %-2s %8s%s%s\n", bms_role_name(role), value, unit, age, note[0] ? "  " : "",
           note);
}

void bms_view_print(const struct bms_view *view)
{
    static const char *const presences[] = {
        [BMS_ABSENT] = "No such BMS has been heard lately.",
        [BMS_UNIDENTIFIED] = "The BMS has not given its identity.",
        [BMS_OTHER_PACK] = "The BMS's identity is not this pack's.",
        [BMS_THIS_PACK] = "The BMS's identity is this pack's."};
    printf("%-16s %9s %-2s %8s\n", "ROLE", "VALUE", "", "AGE");
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
        if (bms_layout_count(view->layout, role) > 0)
            print_role(view, role);
    const struct bms_identity *identity = &view->layout->config.identity;
    const enum bms_presence presence = bms_decoder_presence(view->decoder, view->now);
    if (presence == BMS_ABSENT || identity->signal[0] || identity->message.length)
        printf("\n%s\n", presences[presence]);
}

void bms_view_print_json(const struct bms_view *view)
{
    json_t *object = json_object();
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++) {
        const double value = current_value(view, role);
        if (bms_layout_count(view->layout, role) > 0)
            json_object_set_new(object, bms_role_name(role),
                                is_flag(role) && !isnan(value) ? json_integer(value != 0)
                                                               : result_number(value));
    }
    result_print(object);
}
