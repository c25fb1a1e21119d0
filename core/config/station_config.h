// A station file, read and checked. Each entry is plain data without pointers, so that it can be
// sent to the guardian. Entries refer to each other by index into the station's arrays.
#pragma once

#include <stddef.h>

#include "core/config/pack.h"
#include "core/safety/nanos.h"
#include "core/safety/reading.h"

enum {
    NO_INDEX = -1,
    CHANNEL_LIST_LIMIT = 8, // supplies, interlocks, sensors, lines or auxiliaries on one channel
    ACTION_LIMIT = 2 * CHANNEL_LIST_LIMIT + 3
};

// An entry's name, and "FILE:LINE" for messages about it.
struct label {
    char name[NAME_SIZE];
    char place[256];
};

// What the file leaves out is zero or empty (the address is -1) until the driver fills it in.
struct supply_config {
    struct label label;
    char driver[16];
    char protocol[16];
    char port[PATH_SIZE];
    char model[32];         // to emulate
    char serial[NAME_SIZE]; // if set, a unit with another serial number is refused
    char output[16];        // of a unit with several
    int address;
    unsigned baud; // or a CAN bit rate
    char parity;   // 'n', 'e' or 'o'
    unsigned stop_bits;
    nanos poll;          // between readings; 0 is as fast as the bus allows
    nanos gap;           // between commands to this unit
    nanos reply_timeout; // beyond the wire time
    nanos link_timeout;  // without a reading, before the link counts as lost
    struct accuracy accuracy;
    bool hardened;
    bool multidrop;
    bool foldback;
    bool in_parallel;     // with others, on one channel
    bool on_local_serial; // a serial port of this computer, whose name another adapter can take
};

struct gpio_config {
    char chip[NAME_SIZE];
    unsigned line;
    bool active_low;
    char bias[16]; // "pull-up", "pull-down", or empty to leave it
};

enum input_source {
    INPUT_FILE,
    INPUT_GPIO,
    INPUT_MODEM,
    INPUT_SUPPLY // the supply's own enable input, which comes with its readings
};

// An interlock or a sensor. Sensors are files.
struct input_config {
    struct label label;
    enum input_source source;
    char path[PATH_SIZE]; // of the file or the serial port
    struct gpio_config gpio;
    char modem_line[4]; // "cts", "dsr", "dcd" or "ri"
    int supply;
    double scale; // a sensor's value is the file's number times `scale`, plus `offset`
    double offset;
    nanos stale_after; // the oldest that a value may be
    nanos debounce;    // how long an interlock must have been closed before a start
};

// A GPIO output.
struct line_config {
    struct label label;
    struct gpio_config gpio;
};

// A line that a script may switch.
struct channel_line {
    int line;
    nanos max_on; // NEVER for no limit
};

// A supply's output that a script may drive beside the charging output.
struct auxiliary_config {
    struct label label;
    int supply;
    struct limits limits;
};

enum action_kind {
    ACTION_CONFIRM,   // wait for the charging current to be gone
    ACTION_CONTACTOR, // open it
    ACTION_AUXILIARY, // bring one down
    ACTION_LINE,      // clear a script's line
    ACTION_ALARM      // raise it, after a trip
};

#define ACTION_DEFAULT_TIMEOUT SECONDS(1)

struct action {
    enum action_kind kind;
    int index;           // into the channel's `auxiliaries` or `lines`; otherwise 0
    double rate_v_per_s; // of an auxiliary output; 0 is at once
    nanos timeout;       // after which the next action goes ahead; it runs from the ramp's end
};

struct index_list {
    int items[CHANNEL_LIST_LIMIT];
    size_t count;
};

// How a channel knows the pack that is plugged into it.
struct auto_start_config {
    bool enabled;
    int presence;             // an interlock that is closed while a pack is there, or NO_INDEX
    char pack[2 * NAME_SIZE]; // the id of the pack that this stands for; empty to ask its BMS
};

struct channel_config {
    struct label label;
    int supply;
    struct index_list partners; // further supplies, in parallel with that one
    struct index_list interlocks;
    struct index_list temperatures;
    double diode_drop_v;  // 0 without a diode
    char can[16];         // the interface that a pack's BMS is on, "sim", or empty
    unsigned can_bitrate; // 0 takes the interface as it is
    struct auto_start_config auto_start;
    // Lines, or NO_INDEX.
    int contactor;
    int alarm;
    int heartbeat;
    struct channel_line lines[CHANNEL_LIST_LIMIT];
    size_t line_count;
    struct auxiliary_config auxiliaries[CHANNEL_LIST_LIMIT];
    size_t auxiliary_count;
    // The ramp of an operator's stop, in one unit or the other; 0 is at once.
    double stop_rate_a_per_s;
    double stop_rate_v_per_s;
    // What follows the off command, in order. It is complete: what the file leaves out comes last.
    struct action actions[ACTION_LIMIT];
    size_t action_count;
};

// What the file leaves out is empty.
struct mqtt_config {
    char place[256]; // "FILE:LINE"
    char host[256];
    unsigned port;
    char prefix[256];
    char client_id[256];
    char username[256];
    char password_file[PATH_SIZE];
    bool tls;
    char ca_file[PATH_SIZE];
    char cert_file[PATH_SIZE];
    char key_file[PATH_SIZE];
};

struct hook_config {
    char **words; // the program and its arguments, then NULL; NULL where there is no command
    char folder[PATH_SIZE]; // to run it in
    nanos timeout;
};

// Owns its arrays, each of which is sorted by name.
struct station_config {
    struct supply_config *supplies;
    size_t supply_count;
    struct input_config *interlocks;
    size_t interlock_count;
    struct input_config *sensors;
    size_t sensor_count;
    struct line_config *lines;
    size_t line_count;
    struct channel_config *channels;
    size_t channel_count;
    struct index_list estop; // interlocks that stop the whole station; each channel lists them too
    double power_budget_w;   // 0 for none
    // Folders, or empty.
    char packs[PATH_SIZE];
    char profiles[PATH_SIZE];
    struct mqtt_config *mqtt; // or NULL
    struct hook_config on_end;
    struct hook_config on_alert;
};

// An entry with nothing but its defaults.
struct supply_config station_default_supply(void);
struct channel_config station_default_channel(void);

// Whether a supply is a built-in emulator.
bool supply_is_emulated(const struct supply_config *supply);

// A channel's supplies: first those in parallel that charge, and then the auxiliary ones.
struct supply_list {
    int items[2 * CHANNEL_LIST_LIMIT];
    size_t count;
    size_t charging_count;
};
struct supply_list station_channel_supplies(const struct channel_config *channel);
// Appends each action that the channel needs and does not list yet, in the default order.
void station_complete_actions(struct channel_config *channel);
void station_config_free(struct station_config *station);
