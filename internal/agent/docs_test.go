package agent

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/counterfile"
	"sond/internal/agent/driver"
	"sond/internal/agent/endpoint"
	"sond/internal/agent/source"
	"sond/internal/agent/tail"
	"sond/internal/testkit"
)

func page(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join("../../docs", name))
	testkit.Must(t, err)
	return string(text)
}

// documented returns the names in the first column of a section's first table.
func documented(page, heading string) (keys []string) {
	_, section, _ := strings.Cut(page, "# "+heading+"\n")
	_, table, _ := strings.Cut(section, "\n| ---")
	table, _, _ = strings.Cut(table, "\n\n")
	for _, cell := range regexp.MustCompile(`\n\|[^|]*`).FindAllString(table, -1) {
		for _, name := range regexp.MustCompile("`(.+?)`").FindAllStringSubmatch(cell, -1) {
			keys = append(keys, name[1])
		}
	}
	return slices.Sorted(slices.Values(keys))
}

func keysOf(types ...reflect.Type) (keys []string) {
	for _, t := range types {
		for f := range t.Fields() {
			switch key := f.Tag.Get("json"); {
			case f.Anonymous:
				keys = append(keys, keysOf(f.Type)...)
			case f.Type.Kind() != reflect.Struct || f.Type.Name() != "":
				keys = append(keys, key)
			default:
				for _, inner := range keysOf(f.Type) {
					keys = append(keys, key+"."+inner)
				}
			}
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// ownKeysOf leaves out the keys that drivers share.
func ownKeysOf[T driver.GenieACSConfig | driver.NETCONFConfig]() []string {
	shared := keysOf(reflect.TypeFor[driver.ModelConfig]())
	return slices.DeleteFunc(keysOf(reflect.TypeFor[T]()), func(key string) bool { return slices.Contains(shared, key) })
}

func TestTheDocsListEveryKeyAndNoOther(t *testing.T) {
	pages := page(t, "agent.md") + page(t, "drivers.md") + page(t, "equipment.md")
	for heading, want := range map[string][]string{
		"The agent file":     keysOf(reflect.TypeFor[fileKeys]()),
		"A site":             keysOf(reflect.TypeFor[siteKeys]()),
		"A cell":             keysOf(reflect.TypeFor[cellKeys]()),
		"Limits":             keysOf(reflect.TypeFor[Limits]()),
		"Equipment":          keysOf(reflect.TypeFor[driver.Config](), reflect.TypeFor[source.Config]()),
		"Where the power is": keysOf(reflect.TypeFor[driver.ModelConfig]()),
		"genieacs":           ownKeysOf[driver.GenieACSConfig](),
		"netconf":            ownKeysOf[driver.NETCONFConfig](),
		"Logging in":         keysOf(reflect.TypeFor[driver.SSHAuth]()),
		"exec":               keysOf(reflect.TypeFor[driver.ExecConfig]()),
		"As a source":        keysOf(reflect.TypeFor[source.ExecConfig]()),
		"counters":           keysOf(reflect.TypeFor[source.CountersConfig]()),
		"prometheus":         keysOf(reflect.TypeFor[source.PrometheusConfig]()),
		"events":             keysOf(reflect.TypeFor[source.EventsConfig]()),
		"Histograms":         keysOf(reflect.TypeFor[source.HistogramConfig]()),
		"Buckets":            keysOf(reflect.TypeFor[source.BucketsConfig]()),
		"log":                keysOf(reflect.TypeFor[source.LogConfig]()),
		"sim":                keysOf(reflect.TypeFor[source.SimConfig]()),
		"TLS and passwords":  keysOf(reflect.TypeFor[endpoint.Auth]()),
	} {
		if got := documented(pages, heading); !slices.Equal(got, want) {
			t.Errorf("%s lists %v, want %v", heading, got, want)
		}
	}
}

func TestTheDocsStateTheLimitsAndDefaults(t *testing.T) {
	pages := page(t, "agent.md") + page(t, "drivers.md") + page(t, "equipment.md")
	for _, row := range []string{
		fmt.Sprintf("unpacked | %d MiB", counterfile.MaxBytes>>20),
		fmt.Sprintf("nesting | %d elements", counterfile.MaxDepth),
		fmt.Sprintf("one line | %d MiB", counterfile.MaxTokenBytes>>20),
		fmt.Sprintf("object's counters | %d MiB", counterfile.MaxRecordBytes>>20),
		fmt.Sprintf("of events | %d KiB", tail.MaxLineBytes>>10),
		fmt.Sprintf("an exporter | %d MiB", endpoint.MaxReplyBytes>>20),
		fmt.Sprintf("edges | %d", sonv1.MaxEdges),
		fmt.Sprintf("`spool.max_reports` | %d", DefaultSpoolLimit),
		fmt.Sprintf("`http_addr` | `%s`", DefaultHTTPAddr),
	} {
		if !strings.Contains(pages, row+" |") {
			t.Errorf("no row has %q", row)
		}
	}
}

func examples(page, language string) (blocks []string) {
	for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, block[1])
	}
	return blocks
}

// asFile makes an example of a cell's driver or source into a whole agent file.
func asFile(example string) string {
	if strings.HasPrefix(example, "sites:") {
		return example
	}
	if strings.Contains(example, "genieacs:") {
		example += "device: d"
	}
	const indent = "\n        "
	return strings.Replace(goodFile, "{name: a}", "name: north"+indent+strings.ReplaceAll(example, "\n", indent), 1)
}

func TestTheDocsExamplesLoad(t *testing.T) {
	equipment := page(t, "equipment.md")
	blocks := examples(page(t, "agent.md")+page(t, "drivers.md")+equipment, "yaml")
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"set-power": "", "get-power": "", "get-counts": "", "events": examples(equipment, "json")[0]} {
		testkit.Must(t, os.WriteFile(name, []byte(text), 0o700)) //nolint:gosec // the commands must be executable
	}
	for _, example := range blocks {
		if _, err := decode(asFile(example)); err != nil {
			t.Errorf("%v in\n%s", err, example)
		}
	}

	c, err := decode(strings.NewReplacer("name: a", "name: north", "file: events", "file: events, rsrp_threshold_dbm: -110").Replace(goodFile))
	testkit.Must(t, err)
	if found, err := checkInput(t.Context(), c.Sites[0].Cells[0].Inputs[0], siteView{}); !strings.HasSuffix(found, "has covered 1, uncovered 1, registration_attempts 1") {
		t.Errorf("the events give %q, %v", found, err)
	}
}
