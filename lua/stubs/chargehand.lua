---@meta
-- The API of profiles, for editors that use the Lua language server. docs/api.md describes it.

---A number in V, A, W, s, Ah, Wh or °C for the whole pack, or text with its unit: "0.5C".
---@alias Quantity number|string
---A quantity, or a function that gives one for each reading. Returning nil keeps the last.
---@alias Target Quantity|fun(reading: StepReading): Quantity?

---What is not measured is nil.
---@class Reading
---@field voltage number V, at the pack. It is nil behind a diode while the output is off.
---@field current number A
---@field temperature number? °C, the pack's highest
---@field mode "off"|"on"|"cc"|"cv"
---@field time number s since the session began
---@field charge number Ah since the session began
---@field energy number Wh since the session began
---@field cell_voltage number? V, the highest; from a BMS, like those that follow
---@field min_cell_voltage number? V
---@field min_temperature number? °C
---@field soc number? %
---@field voltage_limit number? V
---@field current_limit number? A
---@field permit boolean?
---@field fault boolean?

---@class StepReading: Reading
---@field step_time number s since the step began
---@field step_charge number Ah since the step began

---The step's last reading, where `charge` and `energy` are the step's own.
---@class StepResult: Reading
---@field ended_by string A key of `till`, or "function".
---@field duration number s

---One of the two.
---@class Bound
---@field below? Quantity Has fallen to.
---@field above? Quantity Has risen to.

---The step ends on the first of these.
---@class Till
---@field voltage? Quantity|Bound Has risen to.
---@field current? Quantity|Bound Has tapered to, at the target voltage.
---@field time? Quantity|{ above: Quantity }
---@field charge? Quantity|{ above: Quantity }
---@field energy? Quantity|{ above: Quantity }
---@field temperature? Quantity|Bound Has risen to.
---@field cell_voltage? Quantity|Bound Has risen to.
---@field soc? Quantity|Bound Has risen to, in percent.
---@field [1]? fun(reading: StepReading): boolean?

---@class Step
---@field till? Till|fun(reading: StepReading): boolean?
---@field timeout? Quantity Reaching it is a trip.
---@field every? Quantity The step's functions are called no more often than this.
---@field name? string For the log.

---@class CurrentStep: Step
---@field current Target
---@field voltage? Target The ceiling; pack.charge_voltage by default.

---@class VoltageStep: Step
---@field voltage Target
---@field current? Target The ceiling; by default the last step's current, else pack.max_current.

---@class PowerStep: Step
---@field power Target
---@field voltage? Target The ceiling.
---@field current? Target The ceiling.

---@class RampStep: Step
---@field current? Quantity
---@field voltage? Quantity
---@field over Quantity

---@class Setpoints
---@field voltage? Quantity
---@field current? Quantity
---@field slew? Quantity V/s
---@field current_slew? Quantity A/s
---@field wobble? Quantity A share of the voltage, or text such as "5 %".
---@field wobble_frequency? Quantity Hz

---@class Auxiliary
---@field set fun(self: Auxiliary, setpoints: Setpoints)
---@field output fun(self: Auxiliary, on: boolean)
---@field read fun(self: Auxiliary): Reading
---@field register fun(self: Auxiliary, name: string): number|string

---@class Parameter
---@field [1]? Quantity|boolean The default.
---@field [2]? string A description.
---@field unit? string The base unit, where the default does not show it: "A".
---@field min? Quantity
---@field max? Quantity

---Read-only, and for the whole pack.
---@class Pack
---@field id string
---@field chemistry string
---@field series integer
---@field parallel integer
---@field capacity number Ah
---@field charge_voltage number V
---@field allowed_voltage number V, the most that a profile may ask for
---@field max_voltage number V, the over-voltage trip
---@field min_voltage number V, the under-voltage trip
---@field max_current number A
---@field min_temperature number °C
---@field max_temperature number °C
---@field max_time number s
---@field max_charge number Ah
---@field max_load number A
---@field nominal_voltage number? V
---@field precharge_voltage number? V
---@field storage_voltage number? V
---@field float_voltage number? V
---@field equalize_voltage number? V
---@field temperature_coefficient number? V/°C
pack = {}

---Declares what --set may change. Quantities come back as numbers in base units.
---@param declared table<string, Quantity|boolean|Parameter>
---@return table<string, any>
function params(declared) end

---Holds a current.
---@param step CurrentStep
---@return StepResult
function cc(step) end

---Holds a voltage.
---@param step VoltageStep
---@return StepResult
function cv(step) end

---Holds a power.
---@param step PowerStep
---@return StepResult
function cp(step) end

---Moves the current or the voltage linearly from its present value.
---@param step RampStep
---@return StepResult
function ramp(step) end

---Switches the output off. Readings go on.
---@param time Quantity|Step
---@return StepResult
function rest(time) end

---@param setpoints Setpoints
function set(setpoints) end

---@param on boolean
function output(on) end

---Waits, and leaves the output as it is.
---@param time Quantity
function wait(time) end

---Waits for a fresh reading.
---@return Reading
function read() end

---Reads one of the supply's read-only registers.
---@param name string
---@return number|string
function register(name) end

---One of the channel's auxiliary outputs.
---@param name string
---@return Auxiliary
function aux(name) end

---Switches one of the channel's GPIO lines.
---@param name string
---@param on boolean
function line(name, on) end

---Writes a note in the log.
---@param ... any
function log(...) end

---Adds a point to a named series in the log.
---@param name string
---@param value Quantity|boolean
function record(name, value) end

---Logs a measurement, which counts towards the session's verdict.
---@param name string
---@param value Quantity
---@param limits? { min?: Quantity, max?: Quantity, unit?: string }
---@return boolean passed
function measure(name, value, limits) end

---A quantity as a number in its base unit.
---@param value Quantity
---@param unit? string The base unit that it must have: "A".
---@return number
function quantity(value, unit) end

---Ends the session as failed.
---@param reason string
function abort(reason) end

---Ends the session as refused, or as failed once anything has been switched.
---@param reason string
function refuse(reason) end
