package agent

import (
	"fmt"
	"strings"
	"testing"

	"sond/internal/testkit"
	"sond/internal/yamlfile"
)

func decode(text string) (*Config, error) {
	file, err := yamlfile.Parse("agent.yaml", text)
	if err != nil {
		return nil, err
	}
	return Decode(file)
}

const goodFile = `sites:
  - name: s
    driver: {sim: {}}
    source: {events: {file: events}}
    limits: {min_dbm: 0, max_dbm: 10}
    cells:
      - {name: a}
      - {name: b, limits: {max_dbm: 5}}
`

func TestACellTakesFromItsSiteWhatItLacks(t *testing.T) {
	c, err := decode(goodFile)
	testkit.Must(t, err)
	s := c.Sites[0]
	if low, high := s.Cells[1].Limits.bounds(); low != 0 || high != 5 || len(s.Feeds) != 1 || s.Cells[0].Driver == nil {
		t.Errorf("got %+v, with b from %g to %g", s, low, high)
	}
}

func TestFaultsInAnAgentFileGetTheirLineAndKey(t *testing.T) {
	const acs = "genieacs: {url: 'http://localhost:1', preset: tr196-lte}"
	const o1 = "netconf: {auth: {username: u, key_file: id}, known_hosts: k, preset: o-ran-ru, offset_db: 30}"
	const carrier = ", device: ru, keys: {tx-array-carriers: 1}"
	for want, edits := range map[string][]string{
		`:3: sites[0].driver: needs exactly one of`:               {"{sim: {}}", "{}"},
		`:4: sites[0].source.events: needs exactly one of`:        {"{file: events}", "{}"},
		`:5: sites[0].limits: min_dbm, 11, is above max_dbm, 10`:  {"min_dbm: 0", "min_dbm: 11"},
		`:8: sites[0].cells[1].limits: min_dbm, 0, is above`:      {"max_dbm: 5", "max_dbm: -5"},
		`:8: sites[0].cells[1].limits.max_step_db: must be from`:  {"max_dbm: 5", "max_step_db: 0"},
		`:8: sites[0].cells[1].name: cell "a" is listed twice`:    {"name: b", "name: a"},
		`:7: sites[0].cells[0].name: "a;b" must start with`:       {"name: a}", "name: a;b}"},
		`:7: sites[0].cells[0].device: is the cell's _id`:         {"sim: {}", acs},
		`:8: sites[0].cells[1].device: another cell has this`:     {"sim: {}", acs, "name: a}", "name: a, device: d}", "name: b", "name: b, device: d"},
		`:8: sites[0].cells[1].source.events: another cell reads`: {"name: b", "name: b, source: {events: {file: events, sinr_threshold_db: 0}}"},
		`:7: sites[0].cells[0].device: must be HOST or HOST:PORT`: {"sim: {}", o1, "name: a}", "name: a, device: 'u:p@ru'}"},
		`:3: sites[0].driver.netconf: cell a needs keys`:          {"sim: {}", o1, "name: a}", "name: a, device: ru}"},
		`or for netconf its own keys`:                             {"sim: {}", o1, "name: a}", "name: a" + carrier + "}", "name: b", "name: b" + carrier},
		`:7: sites[0].cells[0].keys: is only for the netconf`:     {"name: a}", "name: a, keys: {a: b}}"},
		`:6: sites[0].cells: a site has at most 128 cells, not 129`: {
			"- {name: a}", strings.Repeat("- {name: a}\n      ", 128),
		},
		`: sites[1].name: site "s" is listed twice`: {
			"- name: s", "- &s\n    name: s", "\n      - {name: a}", "", "5}}", "5}}\n  - <<: *s",
		},
		`:1: controller: `:                                          {"sites:", "controller: sond.example.net:7470\ninsecure: true\nsites:"},
		`:1: credential: is of no use with insecure`:                {"sites:", "credential: c\ninsecure: true\nsites:"},
		`:1: http_addr: "7472" is not HOST:PORT`:                    {"sites:", "http_addr: 7472\nsites:"},
		`:1: spool.max_reports: must be from 2 to`:                  {"sites:", "spool: {max_reports: 1}\nsites:"},
		`attempts that name no cell can belong to only one site`:    {"sites:", "sites:\n  - {name: t, driver: {sim: {}}, source: {events: {file: events}}, cells: [{name: c}]}"},
		`:7: sites[0].cells[0]: needs a driver and a source`:        {"driver: {sim: {}}", ""},
		`:7: sites[0].cells[0].objects: needs at least one object;`: {"name: a}", "name: a, objects: []}"},
	} {
		if _, err := decode(strings.NewReplacer(edits...).Replace(goodFile)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got  %v\nwant %s", err, want)
		}
	}
}
