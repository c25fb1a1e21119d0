// What a Genesys model can do, from its name.
#pragma once

#include "core/interface/supply.h"

// Fills in the model and its ratings from the reply to IDN?, such as "LAMBDA,GENH30-25".
bool genesys_identify_model(const char *reply, struct supply_identity *identity);
// The step of a voltage or current setpoint with this rating.
double genesys_step_of(double rating);
