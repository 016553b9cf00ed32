package server

import (
	"cmp"
	"slices"

	dto "github.com/prometheus/client_model/go"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/field/wording"
	"sond/internal/server/access"
)

// The series of a controller.
var (
	ready             = gauge("sond_ready", "1 while /readyz answers 200.")
	controllersUp     = gauge("sond_controllers", "Controllers of the fleet that this one sees, with itself.")
	allSitesOwned     = gauge("sond_all_sites_owned", "1 while this controller knows an owner for every site.")
	ownedSites        = gauge("sond_owned_sites", "Sites that this controller runs.")
	unreadableSites   = gauge("sond_unreadable_sites", "Those of them that are set aside, as they cannot be read.")
	certificateExpiry = gauge("sond_certificate_expiry_timestamp_seconds", "When a certificate in use expires.")
	credentialExpiry  = gauge("sond_credential_expiry_timestamp_seconds", "When a credential expires, if it ever does.")
)

// The series of a site.
var (
	regret = gauge("sond_estimated_regret",
		"PIF lost to the best setting by today's estimates, plus switching cost paid.")
	switches      = counter("sond_switches_total", "Times that the assigned setting changed.")
	switchingCost = counter("sond_switching_cost_total", "What the switches cost, in PIF.")
	lastPIF       = gauge("sond_pif", "PIF of the last slot learned from.")
	coverage      = gauge("sond_coverage_ratio", "Coverage in the last slot learned from.")
	estimated     = gauge("sond_coverage_estimated", "1 if that coverage is an estimate, and 0 if it was counted.")
	leakage       = gauge("sond_leakage_ratio", "Leakage in the last slot learned from.")
	coverageFloor = gauge("sond_coverage_floor_ratio", "The coverage floor, if the site has one.")
	bestPIF       = gauge("sond_best_pif", "Estimated PIF of the best setting so far.")
	gain          = gauge("sond_gain_pif",
		"Estimated PIF of the best setting so far, less that of the initial powers.")
	lastingChanges = counter("sond_lasting_changes_total", "Lasting changes of the site that the policy noticed.")
	learnedSlots   = counter("sond_learned_slots_total", "Slots learned from.")
	skippedSlots   = counter("sond_skipped_slots_total", "Slots not learned from.")
	slotLength     = gauge("sond_slot_length_seconds", "The length of a slot; absent in lockstep.")
	lastReport     = gauge("sond_last_report_timestamp_seconds",
		"When a report last came, or the site was made if none has.")
	lastScore     = gauge("sond_last_score_timestamp_seconds", "When the last slot learned from ended.")
	siteState     = gauge("sond_site_state", "1 for what the site is doing; the other states are absent.")
	siteWarning   = gauge("sond_site_warning", "1 while the site has this warning; otherwise absent.")
	assignedPower = gauge("sond_cell_assigned_power_dbm", "The power assigned to a cell.")
	appliedPower  = gauge("sond_cell_applied_power_dbm", "The power in a cell's latest report.")
	missedSlots   = gauge("sond_cell_missed_slots", "Slots closed since a cell's latest report.")
)

// read takes what a caller may see at this moment, so a deleted site leaves nothing behind.
func (s *server) read(caller *access.Caller) reading {
	r := reading{}
	routes := s.Router.Routes()
	views := slices.DeleteFunc(s.Controller.Views(), func(v *controller.View) bool {
		return !caller.Sees(v.Name) || !routes.To(v.Name).Local
	})
	unreadable := 0
	for _, view := range views {
		r.addSite(view.Spec(), s.agents.warn(view.Status()))
		if view.Unreadable() != nil {
			unreadable++
		}
	}
	if caller.Scoped() {
		return r
	}
	_, complete := routes.Peers()
	r.add(ready, oneIf(s.ready() == nil))
	r.add(controllersUp, float64(len(routes.Members)))
	r.add(allSitesOwned, oneIf(complete))
	r.add(ownedSites, float64(len(views)))
	r.add(unreadableSites, float64(unreadable))
	if s.Keyring == nil {
		return r
	}
	for name, expiry := range s.Keyring.Expiries() {
		r.add(certificateExpiry, float64(expiry.Unix()), label("certificate", name))
	}
	for _, credential := range s.Credentials.List() {
		if expiry := credential.GetExpireTime(); expiry != nil {
			r.add(credentialExpiry, float64(expiry.GetSeconds()), label("credential", credential.GetName()))
		}
	}
	return r
}

func (r reading) addSite(spec *sonv1.Site, status *sonv1.SiteStatus) {
	site := label("site", status.GetName())
	for _, warning := range status.GetWarnings() {
		r.add(siteWarning, 1, label("kind", sonv1.Word(warning.GetKind())), site)
	}
	totals := status.GetTotals()
	if totals == nil {
		return // zeros would read as a reset of its counters
	}
	r.addProposal(status)
	r.add(regret, status.GetEstimatedRegret(), site)
	r.add(switches, float64(totals.GetSwitches()), site)
	r.add(switchingCost, totals.GetSwitchingCost(), site)
	r.add(lastingChanges, float64(totals.GetLastingChanges()), site)
	r.add(learnedSlots, float64(totals.GetLearnedSlots()), site)
	r.add(lastReport, float64(cmp.Or(status.GetLastReportTime(), status.GetCreateTime()).GetSeconds()), site)
	r.add(siteState, 1, site, label("state", sonv1.Word(status.GetState())))
	// Every reason is there from the start, or its first slot would not show as a rise.
	for _, reason := range skipReasons {
		slots := int64(0)
		for _, skipped := range totals.GetSkipped() {
			if skipped.GetReason() == reason.value {
				slots = skipped.GetSlots()
			}
		}
		r.add(skippedSlots, float64(slots), reason.label, site)
	}
	if timing := status.GetAssignment().GetTiming(); timing != nil {
		r.add(slotLength, timing.GetLength().AsDuration().Seconds(), site)
	}
	if floor := spec.GetGuard().GetMinCoveragePercent(); floor > 0 {
		r.add(coverageFloor, floor/100, site)
	}
	if score := status.GetLastScore(); score != nil {
		r.add(lastPIF, score.GetPif(), site)
		r.add(coverage, score.GetCoveragePercent()/100, site)
		r.add(estimated, oneIf(wording.CoverageEstimated(status)), site)
		r.add(leakage, score.GetLeakagePercent()/100, site)
	}
	if ended := status.GetLastScoreTime(); ended != nil {
		r.add(lastScore, float64(ended.GetSeconds()), site)
	}
	if best := status.GetBest(); best != nil {
		r.add(bestPIF, best.GetPif(), site)
	}
	if interval := status.GetBest().GetGain(); interval != nil {
		r.add(gain, interval.GetValue(), site)
	}
	for _, c := range status.GetCells() {
		cell := label("cell", c.GetName())
		r.add(assignedPower, c.GetAssignedPowerDbm(), cell, site)
		r.add(missedSlots, float64(max(0, status.GetOldestOpenSlot()-1-c.GetReportedSlot())), cell, site)
		if c.AppliedPowerDbm != nil {
			r.add(appliedPower, c.GetAppliedPowerDbm(), cell, site)
		}
	}
}

type skipReason struct {
	value sonv1.SkipReason
	label *dto.LabelPair
}

var skipReasons = func() (reasons []skipReason) {
	values := sonv1.SkipReason(0).Descriptor().Values()
	for i := 1; i < values.Len(); i++ {
		value := sonv1.SkipReason(values.Get(i).Number())
		reasons = append(reasons, skipReason{value, label("reason", sonv1.Word(value))})
	}
	return reasons
}()

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
