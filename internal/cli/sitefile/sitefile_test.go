package sitefile

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/testing/protocmp"

	"sond/internal/testkit"
)

// inFolder makes a new folder with some files the working one.
func inFolder(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range files {
		testkit.Must(t, os.MkdirAll(filepath.Dir(name), 0o700))
		testkit.Must(t, os.WriteFile(name, []byte(text), 0o600))
	}
}

func readOne(t *testing.T, path string) *Site {
	t.Helper()
	set, err := Read(path)
	testkit.Must(t, err)
	return set.Sites[0]
}

const bare = "name: a\ncells: [{name: x}]\nlabels: {wave: 2}\n"

func TestALinkStripsNoSiteOfItsGuards(t *testing.T) {
	inFolder(t, map[string]string{
		"fleet/site-defaults.yaml":  "guard: {max_step_db: 5}",
		"fleet/north/a.yaml":        bare,
		"chosen/site-defaults.yaml": "guard: {max_step_db: 10}",
	})
	for link, c := range map[string]struct {
		target string
		want   float64
	}{
		"a.yaml":        {"fleet/north/a.yaml", 5},
		"north":         {"fleet/north", 5},
		"chosen/a.yaml": {"../fleet/north/a.yaml", 10},
	} {
		testkit.Must(t, os.Symlink(c.target, link))
		if got := readOne(t, link).Config.MaxStepDB; got != c.want {
			t.Errorf("by %s its step is %g, want %g", link, got, c.want)
		}
	}
}

func TestASiteTakesWhatItsFileLeavesOut(t *testing.T) {
	for name, c := range map[string]struct{ outer, inner, own, want string }{
		"key by key": {
			inner: "guard: {max_step_db: 5, min_interval: 1h}\npif: {alpha: 0.5}",
			own:   "guard: {min_interval: 2h}",
			want:  "guard: {max_step_db: 5, min_interval: 2h}\npif: {alpha: 0.5}",
		},
		"an empty section removes nothing": {
			inner: "guard: {max_step_db: 5}", own: "guard:", want: "guard: {max_step_db: 5}",
		},
		"false and an empty list override": {
			inner: "guard: {advisory: true, windows: [{days: [sat]}], max_step_db: 5}",
			own:   "guard: {advisory: false, windows: []}",
			want:  "guard: {max_step_db: 5}",
		},
		"a list is replaced whole": {
			inner: "guard: {windows: [{days: [sat]}, {days: [sun]}]}",
			own:   "guard: {windows: [{from: '22:00'}]}",
			want:  "guard: {windows: [{from: '22:00'}]}",
		},
		"the last group that matches wins": {
			inner: `guard: {max_changes_per_day: 1, advisory: true, max_step_db: 5}
groups:
  - {selector: wave, guard: {max_changes_per_day: 2, min_interval: 1h}}
  - {selector: wave=2, guard: {max_changes_per_day: 3, advisory: false}}
  - {selector: wave=1, guard: {max_changes_per_day: 4}}`,
			want: "guard: {max_changes_per_day: 3, min_interval: 1h, max_step_db: 5}",
		},
		"the nearer file wins": {
			outer: "guard: {max_step_db: 5}\ngroups: [{selector: wave=2, guard: {min_interval: 1h}}]",
			inner: "guard: {min_interval: 2h}",
			want:  "guard: {max_step_db: 5, min_interval: 2h}",
		},
		"lockstep needs no length": {
			inner: "slot: {length: 1h, grace: 1m}", own: "slot: {lockstep: true}", want: "slot: {lockstep: true}",
		},
		"a length needs no lockstep": {
			inner: "slot: {lockstep: true}", own: "slot: {length: 1h}", want: "slot: {length: 1h}",
		},
		"a policy has one prior": {
			inner: "policy: {name: cbpa, prior_mean: 50}",
			own:   "policy: {self_configuration: {}}",
			want:  "policy: {name: cbpa, self_configuration: {}}",
		},
	} {
		t.Run(name, func(t *testing.T) {
			inFolder(t, map[string]string{
				"fleet/site-defaults.yml":        c.outer + "\nswitching:",
				"fleet/north/site-defaults.yaml": c.inner,
				"fleet/north/a.yaml":             bare + c.own,
				"whole.yaml":                     bare + c.want,
			})
			want := readOne(t, "whole.yaml").Config.Spec
			t.Chdir("fleet/north")
			for _, path := range []string{"a.yaml", ".", "..", "../../fleet"} {
				if diff := cmp.Diff(want, readOne(t, path).Config.Spec, protocmp.Transform()); diff != "" {
					t.Errorf("from %s: %s", path, diff)
				}
			}
		})
	}
}

func TestDefaultsEndAtARepositoryAndBeforeAFolderOfEveryone(t *testing.T) {
	inFolder(t, map[string]string{
		"site-defaults.yaml":     "guard: {max_step_db: 5}",
		"plain/a.yaml":           bare,
		"clone/.git/HEAD":        "",
		"clone/sites/a.yaml":     bare,
		"tmp/site-defaults.yaml": "guard: {max_step_db: 50}",
		"tmp/mine/a.yaml":        bare,
	})
	testkit.Must(t, os.Chmod("tmp", fs.ModeSticky|0o700))
	for path, want := range map[string]float64{"plain": 5, "clone": 0, "tmp/mine": 0} {
		if got := readOne(t, path).Config.Spec.GetGuard().GetMaxStepDb(); got != want {
			t.Errorf("%s has a step of %g, want %g", path, got, want)
		}
	}
}

func TestEveryFaultIsToldOnceAtItsPlace(t *testing.T) {
	const other = "---\nname: b\ncells: [{name: x}]\nlabels: {wave: 2}\n"
	for want, files := range map[string]map[string]string{
		`site-defaults.yaml:2: guard: unknown key "max_stepdb"; did you mean "max_step_db"?`: {
			"site-defaults.yaml": "guard:\n  max_stepdb: 5", "a.yaml": bare + other,
		},
		"site-defaults.yaml is empty": {"site-defaults.yaml": "", "a.yaml": bare},
		"site-defaults.yaml:2: groups[0].selector: is required": {
			"site-defaults.yaml": "groups:\n  - guard: {}", "a.yaml": bare,
		},
		"site-defaults.yaml:1: policy: prior and prior_from are of one site, and go in its file": {
			"site-defaults.yaml": "policy: {prior_from: office}", "a.yaml": bare,
		},
		"site-defaults.yaml:4: groups[0].guard.max_changes_per_day: must be from 1 to 1000000, not 0 " +
			"(for site a and 1 more)": {
			"site-defaults.yaml": "groups:\n  - selector: wave=2\n    guard:\n      max_changes_per_day: 0",
			"a.yaml":             bare + other,
		},
		"a.yaml:4: pif.alpha: must be from 0 to 1, not 2\na.yaml:9: pif.alpha: must be from 0 to 1, not 3": {
			"site-defaults.yaml": "pif: {alpha: 0.5}", "a.yaml": bare + "pif: {alpha: 2}\n" + other + "pif: {alpha: 3}",
		},
		`a.yaml:1 and b.yml:2 both describe site "a"`: {"a.yaml": bare, "b.yml": "# a copy\n" + bare},
		"defaults.yaml: it names no site; a defaults file is called site-defaults.yaml": {
			"defaults.yaml": "guard: {max_step_db: 5}", "a.yaml": bare,
		},
		`a.yaml:1: unknown key "site"; choose from name, cells, power, pif, slot, switching, policy, guard, labels`: {
			"a.yaml": "site: a\ncells: []",
		},
		"there is no site in .; name the site files, or their folder": {"agent.yaml": "sites: []", "hall.yaml": "radio:"},
		". has no .yaml or .yml files":                                {"a.txt": bare, ".a.yaml": bare},
	} {
		inFolder(t, files)
		if _, err := Read("."); err == nil || err.Error() != want {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}

func TestAGroupThatMatchesNothingIsNotedOnlyForItsWholeFolder(t *testing.T) {
	inFolder(t, map[string]string{"site-defaults.yaml": "groups: [{selector: wave=3}]", "a.yaml": bare})
	for path, want := range map[string]string{
		".":      "site-defaults.yaml:1: groups[0].selector: matches none of these sites",
		"a.yaml": "",
	} {
		set, err := Read(path)
		testkit.Must(t, err)
		if got := strings.Join(set.Notes, "\n"); got != want {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}

func TestALabelThatIsSpelledInTwoWaysIsNoted(t *testing.T) {
	for _, slip := range []string{"North", "north.", "ｎｏｒｔｈ"} {
		const site = "name: %s\ncells: [{name: x}]\nlabels: {region: %s}\n"
		inFolder(t, map[string]string{"a.yaml": fmt.Sprintf(site, "a", "north"), "b.yaml": fmt.Sprintf(site, "b", slip)})
		set, err := Read(".")
		testkit.Must(t, err)
		want := fmt.Sprintf(`b.yaml:3: labels.region: %q is spelled "north" in site a, `+
			"and a selector would pick only one of them", slip)
		if diff := cmp.Diff([]string{want}, set.Notes); diff != "" {
			t.Error(diff)
		}
	}
}
