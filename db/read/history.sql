-- The sessions of the pack ?1, oldest first.
--
-- A resistance is measured where the profile recorded one. Otherwise it is estimated, from the rise
-- over the pack's resting voltage once the current is up: 10 s into a first step that is cc, or at
-- the end of one that is a ramp of up to a minute. There is no estimate where the open-circuit
-- voltage or the meter's resolution would swamp it: below 0.15C, under 20 mV, or after 1 % of the
-- capacity has gone in.
WITH probes AS (
    SELECT session, kind, charge_ah,
           CASE WHEN kind = 'cc' AND ended_s > started_s + 10 THEN started_s + 10
                WHEN kind = 'ramp' AND ended_s <= started_s + 61 THEN ended_s
           END AS t_s
    FROM steps
    WHERE number = 1
),
resistances AS MATERIALIZED (
    SELECT id,
           (SELECT avg(value) FROM signals WHERE name = 'dcir' AND session = id) AS measured,
           (SELECT iif(current_a >= 0.15 * capacity.value
                       AND voltage_v - start_voltage_v >= 0.02
                       AND iif(kind = 'ramp', charge_ah, current_a * 10 / 3600)
                           <= 0.01 * capacity.value,
                       (voltage_v - start_voltage_v) / current_a, NULL)
            FROM probes
            JOIN limits AS capacity ON capacity.session = id AND capacity.name = 'capacity_ah'
            JOIN readings ON readings.session = id
                         AND readings.t_s BETWEEN probes.t_s - 2 AND probes.t_s
            WHERE probes.session = id
            ORDER BY readings.t_s DESC LIMIT 1) AS estimated
    FROM sessions
    WHERE pack = ?1
)
SELECT id, started_at, profile, outcome, trip, verdict, simulated, start_voltage_v, charge_ah, energy_wh,
       duration_s, cc_s, cv_s, coalesce(measured, estimated) AS resistance_ohm,
       CASE WHEN measured NOT NULL THEN 'measured' WHEN estimated NOT NULL THEN 'estimated'
       END AS resistance_source,
       peak_temperature_c,
       -- Whether it belongs on a chart of the pack's trend.
       outcome IS 'completed' AND simulated = (SELECT min(simulated) FROM sessions WHERE pack = ?1)
           AS comparable
FROM resistances JOIN shown_sessions USING (id)
ORDER BY id
