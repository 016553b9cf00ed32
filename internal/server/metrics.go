package server

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/protobuf/reflect/protoreflect"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/version"
)

// Metrics are one daemon's.
type Metrics struct {
	registry       *prometheus.Registry
	refused, late  prometheus.Counter
	commitFailures prometheus.Counter
	commitTime     prometheus.Histogram
}

// NewMetrics returns the metrics of a daemon that has done nothing yet.
func NewMetrics() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	counter := func(name, help string) prometheus.Counter {
		return with.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	with.NewGauge(prometheus.GaugeOpts{
		Name: "sond_build_info", Help: "Always 1.", ConstLabels: prometheus.Labels{"version": version.Get().Version},
	}).Set(1)
	return &Metrics{
		registry:       registry,
		refused:        counter("sond_refused_reports_total", "Reports refused as wrong."),
		late:           counter("sond_late_reports_total", "Reports that came after their slot had closed."),
		commitFailures: counter("sond_commit_failures_total", "Commits that the store failed."),
		commitTime: with.NewHistogram(prometheus.HistogramOpts{
			Name: "sond_commit_duration_seconds", Help: "Time for one commit, which many sites may share.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 2, 15),
		}),
	}
}

// ObserveCommit records one commit to the store.
func (m *Metrics) ObserveCommit(took time.Duration, err error) {
	m.commitTime.Observe(took.Seconds())
	if err != nil {
		m.commitFailures.Inc()
	}
}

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
	connectedAgents = gauge("sond_connected_agents", "Agents with an open stream.")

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

// A collector reads the sites at scrape time, so a deleted one leaves nothing behind.
type collector struct {
	controller *controller.Controller
	agents     *roster
}

func (*collector) Describe(out chan<- *prometheus.Desc) {
	for _, s := range []series{
		connectedAgents, regret, switches, switchingCost, lastPIF, bestPIF, gain, lastingChanges, coverage, leakage,
		assignedPower, appliedPower, learnedSlots, skippedSlots, reportAge, warning,
	} {
		out <- s.desc
	}
}

func (c *collector) Collect(out chan<- prometheus.Metric) {
	out <- prometheus.MustNewConstMetric(connectedAgents.desc, connectedAgents.kind, float64(c.agents.count()))
	for _, view := range c.controller.Views() {
		collectSite(view.Status, func(s series, value float64, labels ...string) {
			out <- prometheus.MustNewConstMetric(s.desc, s.kind, value, append([]string{view.Status.GetName()}, labels...)...)
		})
	}
}

func collectSite(st *sonv1.SiteStatus, emit func(s series, value float64, labels ...string)) {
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
