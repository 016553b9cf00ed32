package policy

import (
	"sond/internal/policy/cellwise"
	"sond/internal/power"
)

// A Comparison sets a setting against the initial powers.
type Comparison = cellwise.Comparison

// A Comparer is a policy that can say what a setting gains over the initial powers, whatever its hours were.
type Comparer interface {
	Compare(power.Setting) (c Comparison, ok bool)
}

var _ Comparer = (*modeler)(nil)
