package scenario

import (
	"errors"
	"slices"

	"sond/internal/field"
)

// A View is what a site's cells see of its people.
type View string

// The views.
const (
	// Everyone has a bit, covered or not, from every phone inside, as the paper does.
	Everyone View = "everyone"
	// Served has that bit only from the phones that a cell serves.
	Served View = "served"
	// Histogram adds histograms of what those phones measure.
	Histogram View = "histogram"
)

// Views lists the views.
func Views() []View { return []View{Everyone, Served, Histogram} }

// ViewNames lists their names.
func ViewNames() (names []string) {
	for _, view := range Views() {
		names = append(names, string(view))
	}
	return names
}

// SetView replaces the scenario's counters.served_only and counters.histograms. The phones stay the same.
func (s *Scenario) SetView(view View) error {
	switch {
	case !slices.Contains(Views(), view):
		return errors.New(field.Unknown("view", string(view), ViewNames()))
	case s.keys.People == nil && view != Everyone:
		return errors.New("the scenario needs radio.people, whose service says which phones a cell serves; " +
			"'sond example clinic' has some")
	}
	keys := s.keys
	keys.Counters.ServedOnly = view != Everyone
	switch {
	case view != Histogram:
		keys.Counters.Histograms = nil
	case len(keys.Counters.Histograms) == 0:
		keys.Counters.Histograms = []string{rsrpName, sinrName}
	}
	s.View = view
	return s.readCounters(keys)
}
