package site

import (
	"cmp"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/pif"
	"sond/internal/policy"
)

// maxPIF leaves a prior room to be optimistic beyond the highest real PIF, 100.
const maxPIF = 1000

func (c *Config) readPolicy() error {
	c.Spec.Policy = cmp.Or(c.Spec.GetPolicy(), &sonv1.PolicyConfig{})
	p := c.Spec.GetPolicy()
	p.Name = cmp.Or(p.GetName(), policy.Default)
	if !slices.Contains(policy.Names(), p.GetName()) {
		return field.Errorf("policy.name", "%s", field.Unknown("policy", p.GetName(), policy.Names()))
	}
	// These defaults stay out of Spec, as most belong to some policies only.
	or := func(value *float64, otherwise float64) float64 { return *cmp.Or(value, &otherwise) }
	o := &c.Policy
	*o = policy.Options{
		Name:          p.GetName(),
		PriorMean:     or(p.PriorMean, pif.Highest(c.Alpha)),
		Sigma:         or(p.Sigma, 1.5),
		CorrelationDB: or(p.CorrelationDb, 10),
	}
	if _, ok := c.Grid.List(policy.MaxArms); !ok {
		return field.Errorf("power.step_db", "the site allows over %d settings, more than %s can weigh; "+
			"take a larger step, a narrower range or more neighbours", policy.MaxArms, o.Name)
	}
	return cmp.Or(
		field.InRange("policy.prior_mean", o.PriorMean, -maxPIF, maxPIF),
		field.InRange("policy.sigma", o.Sigma, 0.001, maxPIF),
		field.InRange("policy.correlation_db", o.CorrelationDB, 0.01, 1000),
	)
}
