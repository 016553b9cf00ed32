package source

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"

	"sond/internal/field"
	"sond/internal/sim/scenario"
	"sond/internal/yamlfile"
)

// Config names one kind of source.
type Config struct {
	Counters   *CountersConfig   `json:"counters"`
	Events     *EventsConfig     `json:"events"`
	Exec       *ExecConfig       `json:"exec"`
	Log        *LogConfig        `json:"log"`
	Prometheus *PrometheusConfig `json:"prometheus"`
	Sim        *SimConfig        `json:"sim"`
}

// A Target is the cell that a source is for.
type Target struct {
	Site, Cell string
	Role       Role
	// Key is the source's place in the agent file, and Shared says that it is the site's.
	Key    string
	Shared bool
	// Objects and Element are the cell's names in counter files.
	Objects []string
	Element string
}

// A Builder makes the sources of one agent file, so that each scenario, folder, log or socket is read once.
// It opens none.
type Builder struct {
	File *yamlfile.File

	scenarios    map[string]*scenario.Scenario
	folders      map[*CountersConfig]*folder
	exporters    map[exporterKey]*exporter
	lineCounters []*lineCounter
	feeds        map[string][]Feed // by site
}

// NewBuilder returns the builder of a file's sources.
func NewBuilder(file *yamlfile.File) *Builder {
	return &Builder{
		File:      file,
		scenarios: map[string]*scenario.Scenario{},
		folders:   map[*CountersConfig]*folder{},
		exporters: map[exporterKey]*exporter{},
		feeds:     map[string][]Feed{},
	}
}

// Feeds returns what a site's sources need to have open.
func (b *Builder) Feeds(site string) []Feed { return b.feeds[site] }

// New returns a cell's source.
func (b *Builder) New(c *Config, t Target) (in Input, err error) {
	in = Input{Gives: t.Role, Origin: t.Key}
	var kind string
	switch *c {
	case Config{}:
	case Config{Counters: c.Counters}:
		kind = "counters"
		in.Gives &= c.Counters.role()
		in.Late, err = b.newCounters(c.Counters, t)
		in.Origin = filepath.Join(b.File.Beside(c.Counters.Dir), c.Counters.SiteObject)
	case Config{Events: c.Events}:
		kind = "events"
		in.Live, in.Origin, err = b.newEvents(c.Events, t)
	case Config{Exec: c.Exec}:
		kind = "exec"
		in.Live, err = newExec(c.Exec, b.File.Beside("."), t)
	case Config{Log: c.Log}:
		kind = "log"
		in.Live, in.Origin, err = b.newLog(c.Log, t)
	case Config{Prometheus: c.Prometheus}:
		kind = "prometheus"
		in.Gives &= c.Prometheus.role()
		in.Live, err = b.newPrometheus(c.Prometheus, t)
	case Config{Sim: c.Sim}:
		kind = "sim"
		in.Live, err = b.newSim(c.Sim, t.Cell)
	}
	if kind == "" {
		return in, errors.New("needs exactly one of counters, events, exec, log, prometheus and sim")
	}
	return in, field.Under(kind, err)
}

// share gives a cell the counter of a file or socket, however often that is listed, so that no line is counted twice.
func (b *Builder) share(wanted *lineCounter, t Target) (s Source, origin string, err error) {
	wanted.site = t.Site
	wanted.path, err = filepath.Abs(b.File.Beside(wanted.path))
	if err != nil {
		return nil, "", err
	}
	for _, other := range b.lineCounters {
		switch {
		case other.path != wanted.path:
		case other.site == t.Site && reflect.DeepEqual(other.config, wanted.config):
			return other.sourceFor(t), other.path, nil
		case other.site == t.Site:
			return nil, "", errors.New("another cell reads the same path with other keys; give them once, for the site")
		case !other.namesCells || !wanted.namesCells:
			const why = "attempts that name no cell can belong to only one site"
			return nil, "", fmt.Errorf("site %s reads the same path, and %s", other.site, why)
		}
	}
	b.lineCounters = append(b.lineCounters, wanted)
	b.feeds[t.Site] = append(b.feeds[t.Site], wanted)
	return wanted.sourceFor(t), wanted.path, nil
}
