package site

import (
	"cmp"
	"maps"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif"
	"sond/internal/policy"
)

const (
	// maxPIF leaves a prior room to be optimistic beyond the highest real PIF, 100.
	maxPIF        = 1000
	maxSweepSlots = 100
)

// Listen names network listen, which needs the macro signal at each cell, and so runs only in simulation.
const Listen = "listen"

// readPolicy keeps its defaults out of Spec, as most belong to some policies only.
func (c *Config) readPolicy() error {
	c.Spec.Policy = cmp.Or(c.Spec.GetPolicy(), &sonv1.PolicyConfig{})
	p := c.Spec.GetPolicy()
	switch p.Name = cmp.Or(p.GetName(), policy.Default); {
	case p.GetName() == Listen:
		return field.Errorf("policy.name",
			"%q runs only in 'sond simulate --policy %s', as no report carries the macro signal", Listen, Listen)
	case !slices.Contains(policy.Names(), p.GetName()):
		return field.Errorf("policy.name", "%s", field.Unknown("policy", p.GetName(), policy.Names()))
	}
	c.Policy = policy.Options{
		Name:          p.GetName(),
		PriorMean:     field.Or(p.PriorMean, pif.Highest(c.Alpha)),
		Clusters:      int(p.GetClusters()),
		Sigma:         field.Or(p.Sigma, 1.5),
		CorrelationDB: field.Or(p.CorrelationDb, 10),
		Lambda:        field.Or(p.Lambda, 0.01),
		RewardRange:   field.Or(p.RewardRange, 100),
	}
	return field.Under("policy", cmp.Or(c.limit(
		field.IfGiven("prior_mean", p.PriorMean, -maxPIF, maxPIF),
		field.IfGiven("clusters", p.Clusters, 1, policy.MaxArms),
		field.IfGiven("sigma", p.Sigma, 0.001, maxPIF),
		field.IfGiven("correlation_db", p.CorrelationDb, 0.01, 1000),
		field.IfGiven("lambda", p.Lambda, 1e-6, 1000),
		field.IfGiven("reward_range", p.RewardRange, 0, maxPIF),
	), c.readPrior(p)))
}

func (c *Config) readPrior(p *sonv1.PolicyConfig) error {
	values, sweep := p.GetPrior(), p.GetSelfConfiguration()
	const oneSource = "a policy has one prior: prior_mean, prior, prior_from or self_configuration"
	switch {
	case p.PriorMean != nil && (len(values) > 0 || sweep != nil):
		return field.Errorf("prior_mean", oneSource)
	case sweep != nil && len(values) > 0:
		return field.Errorf("self_configuration", oneSource)
	case p.GetPriorFrom() != "" && len(values) == 0:
		return field.Errorf("prior_from",
			"the controller reads no files; use 'sond apply', which works out prior from it")
	case len(values) > policy.MaxArms && !c.stored:
		return field.Errorf("prior", "%d values are more than the limit of %d", len(values), policy.MaxArms)
	case sweep != nil:
		c.Policy.Sweep = &policy.Sweep{Settings: int(sweep.GetSettings()), Slots: int64(field.Or(sweep.Slots, 1))}
		return c.limit(
			field.IfGiven("self_configuration.settings", sweep.Settings, 1, policy.MaxArms),
			field.IfGiven("self_configuration.slots", sweep.Slots, 1, maxSweepSlots),
		)
	}
	seen := map[string]bool{}
	for i, value := range values {
		e, err := c.expectation(value)
		if err == nil && seen[e.Setting.Key()] {
			err = field.Errorf("powers_dbm", "%v is listed twice", e.Setting)
		}
		if err != nil {
			return field.Under(field.Index("prior", i), err)
		}
		seen[e.Setting.Key()], c.Policy.Prior = true, append(c.Policy.Prior, e)
	}
	return nil
}

// expectation takes powers off the grid too, so that a prior outlasts a change of levels.
func (c *Config) expectation(v *sonv1.PriorValue) (e policy.Expectation, err error) {
	powers := v.GetPowersDbm()
	for _, name := range slices.Sorted(maps.Keys(powers)) {
		if !slices.Contains(c.Cells, name) {
			return e, field.Errorf("powers_dbm", "%s", field.Unknown("cell", name, c.Cells))
		}
	}
	for _, name := range c.Cells {
		if _, ok := powers[name]; !ok {
			return e, field.Errorf("powers_dbm", "lacks cell %q", name)
		}
		if err := c.limit(field.InRange("powers_dbm."+name, powers[name], -maxPowerDBm, maxPowerDBm)); err != nil {
			return e, err
		}
	}
	e = policy.Expectation{Setting: c.Setting(powers), PIF: v.GetPif()}
	switch {
	case v.Pif != nil && v.CoveragePercent == nil && v.LeakagePercent == nil:
		return e, c.limit(field.InRange("pif", e.PIF, -maxPIF, maxPIF))
	case v.Pif == nil && v.CoveragePercent != nil && v.LeakagePercent != nil:
		e.PIF = pif.Score{Coverage: v.GetCoveragePercent(), Leakage: v.GetLeakagePercent()}.PIF(c.Alpha)
		return e, cmp.Or(
			field.InRange("coverage_percent", v.GetCoveragePercent(), 0, 100),
			field.InRange("leakage_percent", v.GetLeakagePercent(), 0, 100),
		)
	}
	return e, field.Errorf("pif", "give either pif, or coverage_percent and leakage_percent")
}
