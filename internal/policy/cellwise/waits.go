package cellwise

import "slices"

// Waits reports whether the decision only waits for counts that can tell settings apart.
func (d Decision) Waits() bool {
	return slices.Contains([]string{unmeasured, hasChanged, tooFew, tooQuiet, tooThin}, d.Reason)
}
