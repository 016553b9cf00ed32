//go:build unix

package test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"sond/internal/link"
	"sond/internal/store"
	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

func TestTheReadmeLeadsToALearningSiteOnThePageAndInPrometheus(t *testing.T) {
	t.Parallel()
	need.Program(t, "prometheus")
	need.Program(t, "curl")
	r := newReader(t)
	commands, installs := strings.CutPrefix(readDoc(t, readme).blocks("sh")[1], "go install ./cmd/...")
	if !installs || strings.Count(commands, "\n") >= 10 {
		t.Fatalf("it does not take under ten commands, from go install:%s", commands)
	}
	r.run(commands)
	prometheusServer{t, r.addr(prometheusAddr)}.await(`sond_learned_slots_total{site="warehouse"}`)
	testkit.Eventually(t, func() error {
		if history := r.script("sond history warehouse --json"); !strings.Contains(history, "coverage_percent") {
			return fmt.Errorf("no slot was learned from: %s", history)
		}
		return nil
	})
	const curl = "curl -sSL --fail-with-body --cacert sond-data/authority.pem --cookie /dev/null "
	if page := r.script(curl + "-F file=@sond-data/admin.credential https://" + link.DefaultHTTPAddr + "/sign-in"); !strings.Contains(page, `href="/sites/warehouse"`) {
		t.Errorf("the page is:\n%s", page)
	}
}

func TestTheCommandsOfTheFirstSitePage(t *testing.T) {
	t.Parallel()
	r, blocks := newReader(t), readDoc(t, "first-site.md").blocks("sh")
	r.run(blocks[0])
	for name, script := range map[string]string{"get-power": "echo 5", "get-counts": `echo '{"covered": 9, "uncovered": 1, "registration_attempts": 0}'`} {
		r.save("office/"+name, "#!/bin/sh\n"+script) // as the operator would
	}
	if printed := r.run(blocks[1:]...); !strings.Contains(printed, "east") {
		t.Errorf("they print:\n%s", printed)
	}
}

func TestTheCommandsOfTheOperatingAndPagePages(t *testing.T) {
	t.Parallel()
	r := newReader(t)
	if printed := r.run(append(readDoc(t, "operating.md").blocks("sh"), readDoc(t, "page.md").blocks("sh")...)...); !strings.Contains(printed, "reception.token") {
		t.Errorf("they print:\n%s", printed)
	}
}

func TestTheCommandsOfTheBackupPage(t *testing.T) {
	t.Parallel()
	r := newReader(t)
	dir := r.dir
	for _, data := range []string{"sond-data", "other"} {
		p, _, err := serve(dir, "--data-dir="+data)
		testkit.Must(t, err)
		defer p.stop(syscall.SIGKILL)
	}
	testkit.Must(t, os.Rename(filepath.Join(dir, "other", "admin.credential"), filepath.Join(dir, "other-fleet.credential")))
	r.run("sond apply " + r.save("site.yaml", "name: warehouse\ncells: [{name: a}]\n"))
	printed := r.run(readDoc(t, "backup.md").blocks("sh")...)
	if !strings.Contains(printed, "restored: ok: 1 site") || !strings.Contains(outputOf(t, dir, "sond", "status", "--credential=other-fleet.credential"), "warehouse") {
		t.Errorf("they print:\n%s", printed)
	}

	page, help := textOf(t, "../docs/backup.md"), outputOf(t, dir, "sond", "serve", "--help")
	defaults := regexp.MustCompile(`(--[a-z-]+) N .*\(default (\d+), or (\d+) in etcd\)`).FindAllStringSubmatch(help, -1)
	for _, d := range defaults {
		if !regexp.MustCompile(fmt.Sprintf("`%s` .* %s . %s ", d[1], d[2], d[3])).MatchString(page) {
			t.Errorf("the page differs from %s", d[0])
		}
	}
	if len(defaults) != 2 || !strings.Contains(page, fmt.Sprintf("| %d |\n", store.LeastHistory)) || !strings.Contains(page, fmt.Sprint("format, which is ", store.Format, ".")) {
		t.Errorf("the page lacks the least history or the format, or the help its defaults: %q", defaults)
	}
}

func TestTheCommandsOfTheClusterPage(t *testing.T) {
	t.Parallel()
	need.Program(t, "etcd")
	r := newReader(t)
	backup, err := filepath.Abs("../internal/store/archive/testdata/format-1/fleet.backup")
	testkit.Must(t, err)
	outputOf(t, r.dir, "sond", "restore", backup, "--data-dir=old-data")
	if printed := r.run(readDoc(t, "cluster.md").blocks("sh")...); strings.Count(printed, "no sites yet") != 2 || !strings.Contains(printed, "restored 4 sites") {
		t.Errorf("they print:\n%s", printed)
	}
}

func TestTheDocsCommandsForCredentialsAndGuardsWork(t *testing.T) {
	t.Parallel()
	r, guards := newReader(t), readDoc(t, "guards.md")
	r.save("plain.yaml", readDoc(t, "site-file.md").blocks("yaml")[0])
	r.save("site.yaml", guards.blocks("yaml")[0])
	r.run("sond serve &", "sond apply plain.yaml", "sond apply site.yaml")
	out, proposals := "", []string{"0", "10"}
	for line := range strings.Lines(strings.Join((readDoc(t, "security.md") + guards).blocks("sh"), "")) {
		if strings.HasPrefix(line, "sond approve") || strings.HasPrefix(line, "sond reject") {
			// This policy wants the initial powers, and so proposes new ones at once.
			site := strings.ReplaceAll(guards.blocks("yaml")[0], "initial_power_dbm: 5", "initial_power_dbm: "+proposals[0])
			r.run("sond apply " + r.save("advisory.yaml", site+"  advisory: true\npolicy: {name: fixed}\n"))
			proposals = proposals[1:]
		}
		out += r.run(line)
	}
	for _, want := range []string{"wrote agent.credential", "night-shift: revoked", "reverted by admin\n    why: complaints", "approved by admin", "rejected by admin", "\nunguarded "} {
		if !strings.Contains(out, want) {
			t.Errorf("%q is not in:\n%s", want, out)
		}
	}
}

func TestTheDocsClientsWork(t *testing.T) {
	t.Parallel()
	need.Program(t, "curl")
	r, doc := newReader(t), readDoc(t, "api.md")
	r.run("sond serve &")
	if out := r.script(doc.blocks("sh")[0]); !regexp.MustCompile(`"slot": ?"2"`).MatchString(out) {
		t.Errorf("curl got %s", out)
	}
	out := outputOf(t, ".", "go", "run", r.save("agent.go", doc.blocks("go")[0]), r.addr(link.DefaultGRPCAddr), filepath.Join(r.dir, "sond-data/authority.pem"), filepath.Join(r.dir, "script.token"))
	if !strings.Contains(out, "slot 20 VERDICT_ACCEPTED") || strings.Contains(out, "REFUSED") {
		t.Errorf("the agent printed %s", out)
	}
}
