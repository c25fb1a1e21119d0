// docs/simulation.md says which figures are fitted, to whose measurements, and which are typical.
#include "drivers/sim/model/cells.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "core/base/nearest.h"

// A123 26650 m1b, fitted to measurements by A. Kawakita de Souza (doi:10.17632/p8kf893yv3.1).
static const struct ocv_point a123_ocv[] = {
    {-0.05, 0},    {-0.025, 2.1}, {0, 2.889},    {0.015, 2.932}, {0.04, 3.032},  {0.07, 3.14},
    {0.1, 3.205},  {0.15, 3.247}, {0.22, 3.28},  {0.3, 3.31},    {0.4, 3.316},   {0.55, 3.321},
    {0.65, 3.327}, {0.75, 3.339}, {0.85, 3.342}, {0.93, 3.359},  {0.965, 3.393}, {0.98, 3.428},
    {0.99, 3.509}, {1, 3.6},      {1.01, 3.95},  {1.03, 4.3},    {1.1, 5},
};

static const struct cell_kinetics a123_kinetics = {
    .ohmic_ohm_ah = 0.0225,
    .ohmic_activation_k = 1510,
    .transfer_ohm_ah = 0.0054,
    .transfer_full_ohm_ah = 0.0838,
    .transfer_activation_k = 4670,
    .transfer_time_s = 7.53,
    .diffusion_lead_s = {25.7, 44.8, 7.79},
    .diffusion_time_s = {11.6, 38.9, 600},
    .diffusion_activation_k = 4020,
    .hysteresis_v = 0.08,
    .hysteresis_soc = 0.02,
};

// LG M50, fitted to measurements by Brosa Planella, Sheikh and Widanage (Electrochimica Acta 388
// (2021) 138524).
static const struct ocv_point m50_ocv[] = {
    {-0.06, 0},    {-0.025, 2.5}, {0, 2.907},    {0.025, 3.115}, {0.05, 3.253},
    {0.1, 3.367},  {0.17, 3.437}, {0.25, 3.517}, {0.35, 3.586},  {0.45, 3.648},
    {0.55, 3.739}, {0.65, 3.847}, {0.75, 3.943}, {0.83, 4.044},  {0.9, 4.097},
    {0.95, 4.122}, {0.98, 4.15},  {1, 4.2},      {1.1, 4.5},     {1.3, 5.2},
};

static const struct cell_kinetics m50_kinetics = {
    .ohmic_ohm_ah = 0.0878,
    .ohmic_activation_k = 734,
    .transfer_ohm_ah = 0.284,
    .transfer_activation_k = 3610,
    .transfer_time_s = 3.87,
    .diffusion_lead_s = {10.7, 48, 114},
    .diffusion_time_s = {15, 197, 1650},
    .diffusion_activation_k = 3720,
    .hysteresis_v = 0.0629,
    .hysteresis_soc = 0.00822,
};

// A 12 V, 17 Ah battery, fitted to measurements by Sulzer, Chapman, Please, Howey and Monroe (J.
// Electrochem. Soc. 166 (2019) A2363). It holds more than its rating, hence the points below 0.
static const struct ocv_point lead_ocv[] = {
    {-0.3, 0},  {-0.25, 1.65}, {-0.2, 1.857}, {-0.15, 1.904}, {-0.08, 1.924},
    {0, 1.946}, {0.25, 1.997}, {0.5, 2.045},  {0.75, 2.093},  {0.9, 2.134},
    {1, 2.171}, {1.03, 2.225}, {1.06, 2.264}, {1.15, 3},
};

static const struct cell_kinetics lead_kinetics = {
    .ohmic_ohm_ah = 0.12,
    .ohmic_activation_k = 1200,
    .transfer_ohm_ah = 0.147,
    .transfer_full_ohm_ah = 1.26,
    .transfer_activation_k = 2500,
    .transfer_time_s = 60,
    .diffusion_lead_s = {152, 4310, 878},
    .diffusion_time_s = {60, 600, 4000},
    .diffusion_activation_k = 2000,
    .hysteresis_soc = 0.02,
};

// A cell of about 1 Ah, fitted to measurements by J. J. Rojas, DeltaLabo.
static const struct ocv_point nimh_ocv[] = {
    {-0.05, 0},   {-0.02, 1},  {0, 1.181}, {0.04, 1.252}, {0.12, 1.301}, {0.3, 1.365},
    {0.6, 1.386}, {0.85, 1.4}, {1, 1.432}, {1.1, 1.58},   {1.2, 1.75},
};

static const struct cell_kinetics nimh_kinetics = {
    .ohmic_ohm_ah = 0.107,
    .ohmic_activation_k = 1200,
    .transfer_ohm_ah = 0.0375,
    .transfer_full_ohm_ah = 0.00692,
    .transfer_activation_k = 3000,
    .transfer_time_s = 18.5,
    .diffusion_lead_s = {12.6, 420, 45.8},
    .diffusion_time_s = {5, 50, 500},
    .diffusion_activation_k = 2000,
    .hysteresis_soc = 0.02,
};

// These three curves are typical shapes, with no measurements behind them.
static const struct ocv_point nca_ocv[] = {
    {-0.05, 0},  {-0.02, 2.5}, {0, 3.05},   {0.05, 3.32}, {0.1, 3.42}, {0.3, 3.58},
    {0.5, 3.73}, {0.7, 3.91},  {0.9, 4.09}, {1, 4.2},     {1.1, 4.5},  {1.3, 5.2},
};

static const struct ocv_point lco_ocv[] = {
    {-0.05, 0},  {-0.02, 2.6}, {0, 3.35},  {0.05, 3.65}, {0.1, 3.71},  {0.3, 3.78},
    {0.5, 3.84}, {0.7, 3.95},  {0.9, 4.1}, {1, 4.2},     {1.15, 4.45}, {1.4, 5.2},
};

static const struct ocv_point lto_ocv[] = {
    {-0.05, 0},  {-0.02, 1.5}, {0, 2.0}, {0.05, 2.13}, {0.2, 2.2}, {0.5, 2.28},
    {0.8, 2.43}, {0.95, 2.57}, {1, 2.7}, {1.03, 2.95}, {1.15, 4},
};

static const struct cell a123 = {
    .charge_voltage_v = 3.6,
    .fastest_rate = 5,
    .ocv = {a123_ocv, COUNT_OF(a123_ocv)},
    .kinetics = &a123_kinetics,
    .thermal = {.capacity_j_per_k_ah = 99.4, .cooling_time_s = 532},
};

static const struct cell m50 = {
    .charge_voltage_v = 4.2,
    .fastest_rate = 2,
    .ocv = {m50_ocv, COUNT_OF(m50_ocv)},
    .kinetics = &m50_kinetics,
    .thermal = {.capacity_j_per_k_ah = 23, .cooling_time_s = 672},
};

static const struct cell nca = {
    .charge_voltage_v = 4.2,
    .fastest_rate = 2,
    .ocv = {nca_ocv, COUNT_OF(nca_ocv)},
    .kinetics = &m50_kinetics,
    .thermal = {.capacity_j_per_k_ah = 23, .cooling_time_s = 672},
};

static const struct cell lco = {
    .charge_voltage_v = 4.2,
    .fastest_rate = 2,
    .ocv = {lco_ocv, COUNT_OF(lco_ocv)},
    .kinetics = &m50_kinetics,
    .thermal = {.capacity_j_per_k_ah = 23, .cooling_time_s = 672},
};

static const struct cell lto = {
    .charge_voltage_v = 2.7,
    .fastest_rate = 6,
    .ocv = {lto_ocv, COUNT_OF(lto_ocv)},
    .kinetics = &a123_kinetics,
    .thermal = {.capacity_j_per_k_ah = 99.4, .cooling_time_s = 532},
};

static const struct cell lead_acid = {
    .charge_voltage_v = 2.4,
    .fastest_rate = 0.5,
    .ocv = {lead_ocv, COUNT_OF(lead_ocv)},
    .kinetics = &lead_kinetics,
    .gassing = {.rate = 0.008, .voltage_v = 2.4, .slope_v = 0.07, .slope_c = 15},
    .thermal = {.capacity_j_per_k_ah = 60, .cooling_time_s = 4000},
};

static const struct cell nimh = {
    .charge_voltage_v = 1.65, // a ceiling
    .fastest_rate = 1,
    .ocv = {nimh_ocv, COUNT_OF(nimh_ocv)},
    .kinetics = &nimh_kinetics,
    .gassing = {.rate = 0.5, .voltage_v = 1.465, .slope_v = 0.012, .slope_c = 6},
    .thermal = {.capacity_j_per_k_ah = 30, .cooling_time_s = 900},
};

struct named_cell {
    const char *name;
    const struct cell *cell;
};

static const struct named_cell fitted[] = {{"a123-26650", &a123}, {"lg-m50", &m50}};

static const struct named_cell chemistries[] = {
    {"lfp", &a123},      {"nmc", &m50},       {"nca", &nca},
    {"lco", &lco},       {"lto", &lto},       {"lead-acid", &lead_acid},
    {"agm", &lead_acid}, {"gel", &lead_acid}, {"nimh", &nimh},
};

const struct cell *cells_find(const char *name, struct problem *problem)
{
    struct nearest nearest = {.word = name};

    for (size_t i = 0; i < COUNT_OF(fitted); i++) {
        if (strcasecmp(name, fitted[i].name) == 0)
            return fitted[i].cell;
        nearest_offer(&nearest, fitted[i].name);
    }
    problem_set(problem, "unknown cell \"%s\".", name);
    nearest_suggest(&nearest, NULL, problem);
    return NULL;
}

const struct cell *cells_for_chemistry(const char *chemistry, double charge_voltage_v)
{
    const struct cell *nearest = chemistries[0].cell;
    for (size_t i = 0; i < COUNT_OF(chemistries); i++) {
        const struct cell *cell = chemistries[i].cell;
        if (strcmp(chemistry, chemistries[i].name) == 0)
            return cell;
        if (fabs(cell->charge_voltage_v - charge_voltage_v) <
            fabs(nearest->charge_voltage_v - charge_voltage_v))
            nearest = cell;
    }
    return nearest;
}
