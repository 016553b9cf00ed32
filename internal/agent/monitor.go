package agent

import (
	"maps"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
	"sond/internal/agent/spool"
	"sond/internal/cli/version"
)

// An operation is something done to a cell, that can fail.
type operation struct{ label, failure string }

var (
	readPower = operation{"read", "cannot read the power"}
	setPower  = operation{"set", "cannot set the power"}
	countLive = operation{"count", "cannot count"}
	countLate = operation{"count", "cannot count from counter files"}
)

const spoolProblem = "cannot write to the spool"

// A monitor keeps what /metrics and /healthz show. It is safe for concurrent use.
type monitor struct {
	registry                                    *prometheus.Registry
	connected                                   prometheus.Gauge
	dropped                                     prometheus.Counter
	power, waiting                              *prometheus.GaugeVec
	reports, writes, failures, refused, skipped *prometheus.CounterVec

	mu       sync.Mutex
	problems map[string]bool
}

func newMonitor(reports *spool.Spool) *monitor {
	m := &monitor{registry: prometheus.NewRegistry(), problems: map[string]bool{}}
	m.registry.MustRegister(collectors.NewGoCollector())
	m.registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(m.registry)
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return with.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labels)
	}
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	gaugeOf := func(name, help string, count func() int) {
		with.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(count()) })
	}
	gauge("sbs_agent_build_info", "Always 1.", "version").WithLabelValues(version.Get().Version).Set(1)
	gaugeOf("sbs_agent_spooled_reports", "Reports that the controller has not acknowledged.", reports.Len)
	gaugeOf("sbs_agent_problems", "The problems that /healthz lists.", func() int { return len(m.listProblems()) })
	m.connected = gauge("sbs_agent_connected", "1 while the controller is heard.").WithLabelValues()
	m.dropped = counter("sbs_agent_dropped_reports_total", "Reports dropped from a full spool.").WithLabelValues()
	m.power = gauge("sbs_agent_power_dbm",
		"The power last read; absent if that failed, or the cell is off the air.", "site", "cell")
	m.waiting = gauge("sbs_agent_waiting_slots", "Ended slots that wait for counter files.", "site")
	m.reports = counter("sbs_agent_reports_total",
		"Reports acknowledged, by the controller's verdict.", "site", "verdict")
	m.writes = counter("sbs_agent_power_writes_total", "Tries to set a power.", "site", "cell")
	m.failures = counter("sbs_agent_failures_total",
		"Failures to read or set a power, or to count.", "site", "cell", "operation")
	m.refused = counter("sbs_agent_refused_assignments_total",
		"Settings refused as outside the agent's limits.", "site")
	m.skipped = counter("sbs_agent_skipped_inputs_total",
		"Broken or repeated counter files, and slots in which lines were skipped.", "site")
	m.setConnected(false)
	return m
}

// addSite starts a site's counters at zero, so that their first rise shows.
func (m *monitor) addSite(s Site) {
	m.refused.WithLabelValues(s.Name)
	m.skipped.WithLabelValues(s.Name)
	for v := sonv1.Verdict_VERDICT_ACCEPTED; v <= sonv1.Verdict_VERDICT_REFUSED; v++ {
		m.reports.WithLabelValues(s.Name, sonv1.Word(v))
	}
	for _, c := range s.Cells {
		m.writes.WithLabelValues(s.Name, c.Name)
		for _, op := range []operation{readPower, setPower, countLive} {
			m.failures.WithLabelValues(s.Name, c.Name, op.label)
		}
	}
}

func (m *monitor) setConnected(connected bool) {
	m.setProblem("no link to the controller", !connected)
	if connected {
		m.connected.Set(1)
	} else {
		m.connected.Set(0)
	}
}

func (m *monitor) setPower(site, cell string, r *driver.Reading) {
	if r != nil && r.OnAir {
		m.power.WithLabelValues(site, cell).Set(r.DBm)
	} else {
		m.power.DeleteLabelValues(site, cell)
	}
}

func (m *monitor) observe(site, cell string, op operation, err error) {
	m.setProblem(site+"/"+cell+": "+op.failure, err != nil)
	if err != nil {
		m.failures.WithLabelValues(site, cell, op.label).Inc()
	}
}

// setProblem says whether the problem is new.
func (m *monitor) setProblem(problem string, present bool) (isNew bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	isNew = present && !m.problems[problem]
	if present {
		m.problems[problem] = true
	} else {
		delete(m.problems, problem)
	}
	return isNew
}

func (m *monitor) listProblems() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Keys(m.problems))
}
