package report

import (
	"fmt"
	"math"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/record"
)

// leastClaimed is the PIF by which a gain's whole interval must clear zero. An honest 90 % interval lies above
// the truth once in twenty times, so without it ten of 200 sites would be called better where power does nothing.
const leastClaimed = 0.5

// Judge says what a gain's interval allows one to claim. The gain may be nil.
func Judge(gain *sonv1.Interval) sonv1.Finding {
	switch {
	case gain.GetLow() > leastClaimed:
		return sonv1.Finding_FINDING_GAIN
	case gain.GetHigh() < -leastClaimed:
		return sonv1.Finding_FINDING_LOSS
	}
	return sonv1.Finding_FINDING_CANNOT_TELL
}

func (s Site) finding(r *sonv1.SiteReport, days []*record.Day) (sonv1.Finding, string) {
	gain := r.GetTotal().GetGain()
	switch {
	case len(days) == 0:
		return sonv1.Finding_FINDING_NO_DATA, "No slot closed on these days."
	case keptInitial(days):
		return sonv1.Finding_FINDING_UNCHANGED, "The site kept its initial powers."
	case gain == nil:
		return sonv1.Finding_FINDING_CANNOT_TELL, "The data cannot tell: " + s.whyUnfair(r, days) + "." + s.remedy(r, days)
	case Judge(gain) == sonv1.Finding_FINDING_GAIN:
		return sonv1.Finding_FINDING_GAIN, "The site did better than its initial powers would have."
	case Judge(gain) == sonv1.Finding_FINDING_LOSS:
		return sonv1.Finding_FINDING_LOSS, "The site did worse than its initial powers would have."
	case gain.GetLow() > 0, gain.GetHigh() < 0:
		return sonv1.Finding_FINDING_CANNOT_TELL,
			"The data cannot tell: the difference from the initial powers may be too small to matter."
	}
	return sonv1.Finding_FINDING_CANNOT_TELL,
		"The data cannot tell whether the site did better or worse than its initial powers would have."
}

func (s Site) whyUnfair(r *sonv1.SiteReport, days []*record.Day) string {
	switch {
	case r.GetTotal().GetPhoneReports() == 0:
		return "no phone was counted"
	case slices.ContainsFunc(days, s.doubts):
		return "reports claimed to count every phone, but the cells seem to hear only those that they serve"
	case lacksBaseline(days[len(days)-1]):
		return fmt.Sprintf("the initial powers have been measured for under %d hours with people inside",
			leastBaselineHours)
	case r.GetComparedPercent() > 0:
		return fmt.Sprintf("only %.0f %% of the phones' reports can be compared with the initial powers",
			math.Floor(r.GetComparedPercent()))
	case r.GetCoverageBasis() == sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED:
		return "the cells hear only the phones that they serve, and no model has estimated the others"
	}
	return "there are too few days of counts at the initial powers and at others, in matching hours"
}

// remedy says how the initial powers can be measured, where that is what a comparison lacks.
func (s Site) remedy(r *sonv1.SiteReport, days []*record.Day) string {
	if r.GetTotal().GetPhoneReports() == 0 || slices.ContainsFunc(days, s.doubts) {
		return ""
	}
	if cells := s.keptFromInitial(); cells != nil {
		return " Limits or a cap keep " + field.List(cells) + " from the initial power, so that cannot be measured: " +
			"give an initial_power_dbm within them."
	}
	if !lacksBaseline(days[len(days)-1]) {
		return ""
	}
	name := s.Spec.GetName()
	return fmt.Sprintf(" Unless they have been since, run 'sond revert %s', and 'sond resume %s' after %d hours "+
		"with people inside. The days from then on can be compared.", name, name, leastBaselineHours)
}

// keptFromInitial names the cells that a revert would not bring to their initial power.
func (s Site) keptFromInitial() (names []string) {
	for _, cell := range s.Spec.GetCells() {
		dbm := cell.GetInitialPowerDbm()
		if dbm < field.Or(cell.MinDbm, dbm) || dbm > min(field.Or(cell.MaxDbm, dbm), field.Or(cell.CapDbm, dbm)) {
			names = append(names, cell.GetName())
		}
	}
	return names
}
