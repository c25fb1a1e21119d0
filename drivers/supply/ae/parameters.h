// The parameters and operations of the AE base protocol, and one exchange about one of them.
//
// Models debounce some names differently. A name that the unit does not know is tried in its other
// spelling, which is then remembered.
#pragma once

#include "drivers/supply/ae/codec.h"

enum ae_parameter {
    AE_SYSTYPE,
    AE_PROTOCOL,
    AE_SERIAL,
    AE_PASSWORD,
    AE_STAT,
    AE_OUTPUTS,
    AE_MODULES,
    AE_RESET,
    AE_RESTART,
    AE_SWVER,
    AE_TEMP,
    AE_EN,
    AE_VD,
    AE_ID,
    AE_VS,
    AE_IS,
    AE_WD,
    AE_WF,
    AE_MASK,
    AE_CLEAR,
    AE_ST,
    AE_FLT,
    AE_VA,
    AE_VM,
    AE_IA,
    AE_IM,
    AE_VMAX,
    AE_VMIN,
    AE_IMAX,
    AE_IMIN,
    AE_PARAMETER_COUNT
};

// The output's fault and mask flags.
enum {
    AE_FAULT_INTERLOCK = 1 << 0,
    AE_FAULT_INPUT = 1 << 4,
    AE_FAULT_INTERNAL = 1 << 5,
    AE_FAULT_TEMPERATURE = 1 << 8,
    AE_FAULT_CURRENT = 1 << 12,
    AE_FAULT_VOLTAGE = 1 << 13,
    AE_EVERY_FAULT = AE_FAULT_INTERLOCK | AE_FAULT_INPUT | AE_FAULT_INTERNAL |
                     AE_FAULT_TEMPERATURE | AE_FAULT_CURRENT | AE_FAULT_VOLTAGE
};

// A demand as we asked for it, and as the unit holds it after its own rounding. Both are
// magnitudes.
struct ae_demand {
    double asked;
    double held;
};

struct ae {
    bool respelt[AE_PARAMETER_COUNT];
    char module[16]; // the unit's first, or empty
    bool identified;
    bool negative_current; // its current demand is, whatever its voltage
    bool switched_off;     // by us, and not on since
    unsigned polls;
    struct ae_demand demands[SETPOINT_COUNT];
    const char *warning; // about what preparing could not change, or NULL

    // Of the job in hand.
    double first_limit;
    uint32_t flags;
    bool disable_refused;
    double standing_slew;
    double next_slew;  // to be tried
    double lowered_by; // the demand that is being written, below what was asked
    bool is_written;   // so it is read back next

    // Of the exchange in hand.
    enum ae_parameter parameter;
    char name[AE_NAME_SIZE];
    char kind;
    char value[AE_VALUE_SIZE];
    bool tried_both;
};

// Reads the parameter if `value` is NULL. Otherwise it writes it, or carries out the operation.
enum encode ae_encode(struct job *job, struct request *request, enum ae_parameter parameter,
                      const char *value);
// Gives REPLY_NEXT with the response, or else the status. A refusal sets the job's problem.
enum reply_status ae_decode(struct job *job, const struct frame *reply,
                            struct ae_response *response);
enum reply_status ae_decode_number(struct job *job, const struct frame *reply, double *value);
enum reply_status ae_decode_flags(struct job *job, const struct frame *reply, uint32_t *flags);
// Turns a refusal into REPLY_NEXT, where the job can do without.
enum reply_status ae_forgive(struct job *job, enum reply_status result);

// For each setpoint that an output can have.
extern const enum ae_parameter ae_demands[SETPOINT_COUNT];

// Parts of rows. In the first, `code` is the parameter and `text` its value, if any. In the second,
// `code` is the setpoint to read.
enum encode ae_encode_row(struct job *job, struct request *request);
enum encode ae_encode_demand(struct job *job, struct request *request);
enum reply_status ae_decode_done(struct job *job, const struct frame *reply);
enum reply_status ae_decode_anyway(struct job *job, const struct frame *reply); // even if refused

const struct register_info *ae_register_at(size_t index);
extern const struct exchange ae_get[];
extern const struct exchange ae_put[];
