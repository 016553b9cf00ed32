package server

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/protobuf/reflect/protoreflect"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/access"
)

// A series is a metric that is read from the sites at each scrape.
type series struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func gauge(name, help string, labels ...string) series {
	return series{prometheus.NewDesc(name, help, labels, nil), prometheus.GaugeValue}
}

func counter(name, help string, labels ...string) series {
	return series{prometheus.NewDesc(name, help, labels, nil), prometheus.CounterValue}
}

var (
	ready             = gauge("sond_ready", "1 while /readyz answers 200.")
	ownedSites        = gauge("sond_owned_sites", "Sites that this controller runs.")
	certificateExpiry = gauge("sond_certificate_expiry_timestamp_seconds", "When a certificate in use expires.", "certificate")
	credentialExpiry  = gauge("sond_credential_expiry_timestamp_seconds", "When a credential expires, if it ever does.", "credential")

	state          = gauge("sond_state", "1 for what a site is doing; the other states are absent.", "site", "state")
	slotLength     = gauge("sond_slot_length_seconds", "The length of a site's slots; absent in lockstep.", "site")
	coverageFloor  = gauge("sond_coverage_floor_ratio", "A site's coverage floor, if it has one.", "site")
	regret         = gauge("sond_estimated_regret", "PIF lost to the best setting by today's estimates, plus switching cost paid.", "site")
	switches       = counter("sond_switches_total", "Times that the assigned setting changed.", "site")
	switchingCost  = counter("sond_switching_cost_total", "What the switches cost, in PIF.", "site")
	lastPIF        = gauge("sond_pif", "PIF of the last slot learned from.", "site")
	bestPIF        = gauge("sond_best_pif", "Estimated PIF of the best setting so far.", "site")
	gain           = gauge("sond_gain_pif", "Estimated PIF of the best setting so far, less that of the initial powers.", "site")
	lastingChanges = counter("sond_lasting_changes_total", "Lasting changes of the site that the policy noticed.", "site")
	coverage       = gauge("sond_coverage_ratio", "Coverage in the last slot learned from.", "site")
	leakage        = gauge("sond_leakage_ratio", "Leakage in the last slot learned from.", "site")
	assignedPower  = gauge("sond_cell_assigned_power_dbm", "The power assigned to a cell.", "site", "cell")
	appliedPower   = gauge("sond_cell_applied_power_dbm", "The power in a cell's latest report.", "site", "cell")
	learnedSlots   = counter("sond_learned_slots_total", "Slots learned from.", "site")
	skippedSlots   = counter("sond_skipped_slots_total", "Slots not learned from.", "site", "reason")
	reportAge      = gauge("sond_last_report_age_seconds", "Time since the last report, or since the site was made if none has come.", "site")
	warning        = gauge("sond_warning", "1 while a site has this warning; otherwise absent.", "site", "kind")
)

// A daemonCollector reads what is of no site. Like a siteCollector it describes
// nothing, which spares each scrape a check that the tests make once.
type daemonCollector struct{ *server }

func (daemonCollector) Describe(chan<- *prometheus.Desc) {}

func (c daemonCollector) Collect(out chan<- prometheus.Metric) {
	up := 0.0
	if c.ready() == nil {
		up = 1
	}
	out <- ready.of(up)
	out <- ownedSites.of(float64(len(c.Controller.Views())))
	if c.Keyring == nil {
		return
	}
	for name, expiry := range c.Keyring.Expiries() {
		out <- certificateExpiry.of(float64(expiry.Unix()), name)
	}
	for _, credential := range c.Credentials.List() {
		if expiry := credential.GetExpireTime(); expiry != nil {
			out <- credentialExpiry.of(float64(expiry.GetSeconds()), credential.GetName())
		}
	}
}

func (s series) of(value float64, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(s.desc, s.kind, value, labels...)
}

// A siteCollector reads a caller's sites at scrape time, so a deleted one leaves nothing behind.
type siteCollector struct {
	*server
	caller *access.Caller
}

func (siteCollector) Describe(chan<- *prometheus.Desc) {}

func (c siteCollector) Collect(out chan<- prometheus.Metric) {
	routes := c.Router.Routes()
	for _, view := range c.Controller.Views() {
		if name := view.Config.GetName(); c.caller.Sees(name) && routes.To(name).Local {
			collectSite(view.Config, view.Status, func(s series, value float64, labels ...string) {
				out <- s.of(value, append([]string{name}, labels...)...)
			})
		}
	}
}

func collectSite(config *sonv1.Site, st *sonv1.SiteStatus, emit func(s series, value float64, labels ...string)) {
	emit(state, 1, sonv1.Word(st.GetState()))
	if timing := st.GetAssignment().GetTiming(); timing != nil {
		emit(slotLength, timing.GetLength().AsDuration().Seconds())
	}
	if floor := config.GetGuard().GetMinCoveragePercent(); floor > 0 {
		emit(coverageFloor, floor/100)
	}
	totals := st.GetTotals()
	emit(regret, st.GetEstimatedRegret())
	emit(switches, float64(totals.GetSwitches()))
	emit(switchingCost, totals.GetSwitchingCost())
	emit(lastingChanges, float64(totals.GetLastingChanges()))
	emit(learnedSlots, float64(totals.GetLearnedSlots()))

	// Every reason is there from the start, or increase() would miss its first slot.
	skipped := map[protoreflect.EnumNumber]int64{}
	for _, s := range totals.GetSkipped() {
		skipped[s.GetReason().Number()] = s.GetSlots()
	}
	for i, reasons := 1, sonv1.SkipReason(0).Descriptor().Values(); i < reasons.Len(); i++ {
		reason := reasons.Get(i).Number()
		emit(skippedSlots, float64(skipped[reason]), sonv1.Word(sonv1.SkipReason(reason)))
	}

	heard := st.GetLastReportTime()
	if heard == nil {
		heard = st.GetCreateTime()
	}
	emit(reportAge, max(0, time.Since(heard.AsTime()).Seconds()))
	if score := st.GetLastScore(); score != nil {
		emit(lastPIF, score.GetPif())
		emit(coverage, score.GetCoveragePercent()/100)
		emit(leakage, score.GetLeakagePercent()/100)
	}
	if best := st.GetBest(); best != nil {
		emit(bestPIF, best.GetPif())
	}
	if interval := st.GetBest().GetGain(); interval != nil {
		emit(gain, interval.GetValue())
	}
	for _, cell := range st.GetCells() {
		emit(assignedPower, cell.GetAssignedDbm(), cell.GetName())
		if cell.AppliedDbm != nil {
			emit(appliedPower, cell.GetAppliedDbm(), cell.GetName())
		}
	}
	for _, w := range st.GetWarnings() {
		emit(warning, 1, sonv1.Word(w.GetKind()))
	}
}
