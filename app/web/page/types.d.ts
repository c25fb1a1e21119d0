// What the HTTP API gives; docs/http.md describes it.

interface Latch {
  code: string;
  cause: string;
  remedy: string;
}

interface Channel {
  channel: string;
  /** The page adds "unknown", for when it has no connection. */
  state: string;
  simulated: boolean;
  may_be_live: boolean;
  model: string | null;
  problem: string | null;
  voltage_v: number | null;
  current_a: number | null;
  temperature_c: number | null;
  mode: string | null;
  reading_age_s: number | null;
  bms: Record<string, number> | null;
  power_limit_w: number | null;
  session: number | null;
  pack: string | null;
  profile: string | null;
  step: number | null;
  step_kind: string | null;
  step_name: string | null;
  charge_ah: number | null;
  duration_s: number | null;
  time_left_s: number | null;
  progress: number | null;
  outcome: string | null;
  reason: string | null;
  resumable: boolean;
  latch: Latch | null;
  plugged: { state: string; pack: string | null; detail: string } | null;
}

interface Station {
  estop: Latch | null;
  power_w: number | null;
  power_budget_w: number | null;
  channels: Channel[];
}

interface Parameter {
  name: string;
  default: string | number | boolean | null;
  description: string | null;
}

/** One that could not be read has only its name and its problem. */
interface Profile {
  name: string;
  problem?: string;
  description?: string | null;
  parameters?: Parameter[];
}

/** Likewise. */
interface Pack {
  name: string;
  problem?: string;
  id?: string;
  chemistry: string;
  series: number;
  capacity_ah: number | null;
  charge_voltage_v: number | null;
  max_current_a: number | null;
  bms: boolean;
  usual_profile?: Profile | null;
}

/** What fills the page below its bar. */
interface View {
  /** Null while there is no connection. */
  update?: (station: Station | null) => void;
  close?: () => void;
}
