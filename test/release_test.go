//go:build linux

package test

import (
	"debug/elf"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

const maxAgentBytes = 25_000_000

var packageNames = []string{"sond", "sbs-agent"}

// A release is what tools/release made for this machine's architecture.
type release struct{ dir, version string }

func buildRelease(t *testing.T, version string) release {
	t.Helper()
	r := release{t.TempDir(), version}
	outputOf(t, "", "env", "OUT="+r.dir, "VERSION=v"+version, "../tools/release", runtime.GOARCH)
	return r
}

func (r release) file(name, extension string) string {
	return filepath.Join(r.dir, name+"_"+r.version+"_"+runtime.GOARCH+extension)
}

func checkStaticAndStripped(t *testing.T, path string) {
	t.Helper()
	file, err := elf.Open(path)
	testkit.Must(t, err)
	defer func() { _ = file.Close() }()
	if file.Section(".interp") != nil || file.Section(".symtab") != nil {
		t.Errorf("%s is not static and stripped", path)
	}
}

func TestRelease(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the programs again")
	}
	t.Parallel()
	need.Program(t, "dpkg")
	r, root, prefix := buildRelease(t, "1.0.0"), t.TempDir(), t.TempDir()
	if checked := outputOf(t, r.dir, "sha256sum", "--check", "SHA256SUMS"); strings.Count(checked, ": OK") != 4 {
		t.Errorf("the checksums cover:\n%s", checked)
	}
	for _, name := range packageNames {
		outputOf(t, "", "dpkg-deb", "--extract", r.file(name, ".deb"), root)
		outputOf(t, prefix, "tar", "--strip-components=1", "-xf", r.file(name, ".tar.gz"))
		packaged := filepath.Join(root, "usr/bin", name)
		checkStaticAndStripped(t, packaged)
		if textOf(t, packaged) != textOf(t, prefix, "bin", name) {
			t.Errorf("the package and the archive of %s differ", name)
		}
		if version := outputOf(t, root, filepath.Join(prefix, "bin", name), "version"); !strings.HasPrefix(version, name+" v1.0.0 ") {
			t.Errorf("its version is %s", version)
		}
	}
	if size := len(textOf(t, root, "usr/bin/sbs-agent")); size >= maxAgentBytes {
		t.Errorf("the agent has %d bytes", size)
	}
	if out := outputOf(t, root, "env", "-i", "usr/bin/sond", "demo", "--slots=100"); !strings.Contains(out, "found by sond") {
		t.Errorf("the demo printed:\n%s", out)
	}
	t.Run("completion", func(t *testing.T) { checkCompletion(t, root) })
	t.Run("upgrade and removal", func(t *testing.T) { checkUpgrade(t, r) })
}

func checkCompletion(t *testing.T, root string) {
	for shell, script := range map[string]string{
		"bash": `. /usr/share/bash-completion/bash_completion; . usr/share/bash-completion/completions/NAME
			COMP_WORDS=(NAME ch) COMP_CWORD=1 COMP_LINE='NAME ch' COMP_POINT=${#COMP_LINE}; __start_NAME; echo "$COMPREPLY"`,
		"fish": `source usr/share/fish/vendor_completions.d/NAME.fish; complete --do-complete 'NAME ch'`,
		"zsh": `fpath+=$PWD/usr/share/zsh/vendor-completions; autoload compinit; compinit -uD
			_describe() { print -l $completions }; words=(NAME ch) CURRENT=2; $_comps[NAME]`,
	} {
		t.Run(shell, func(t *testing.T) {
			if shell == "bash" {
				need.File(t, "/usr/share/bash-completion/bash_completion")
			}
			for _, name := range packageNames {
				out := outputOf(t, root, "env", "HOME="+t.TempDir(), "PATH="+root+"/usr/bin:"+os.Getenv("PATH"), need.Program(t, shell), "-c", strings.ReplaceAll(script, "NAME", name))
				if !regexp.MustCompile(`(?m)^check\b`).MatchString(out) {
					t.Errorf("'%s ch' is completed as %q", name, out)
				}
			}
		})
	}
}

// startUnit runs an installed unit's command line, with the flags of its file in /etc/default.
func startUnit(machine host, root, name string) (stop func()) {
	t := machine.t
	flags := regexp.MustCompile(`(?m)^(\w+)="(.*)"$`).FindStringSubmatch(textOf(t, root, "etc/default", name))
	line := regexp.MustCompile(`(?m)^ExecStart=(.*)`).FindStringSubmatch(textOf(t, root, "usr/lib/systemd/system", name+".service"))[1]
	args := strings.Fields(strings.ReplaceAll(line, "$"+flags[1], flags[2]))
	cmd := machine.command(filepath.Join(root, "usr/bin", args[0]), args[1:]...)
	inBackground(t, cmd)
	return func() {
		testkit.Must(t, cmd.Process.Signal(syscall.SIGTERM))
		testkit.Must(t, cmd.Wait())
	}
}

func checkUpgrade(t *testing.T, r release) {
	need.Program(t, "systemd-sysusers")
	if os.Geteuid() != 0 {
		t.Skip("only root can give a folder to the packages' users")
	}
	root := t.TempDir()
	testkit.Must(t, os.MkdirAll(filepath.Join(root, "var/lib/dpkg"), 0o750))
	dpkg := func(args ...string) {
		outputOf(t, "", slices.Concat([]string{"dpkg", "--root=" + root, "--log=/dev/null", "--force-script-chrootless", "--force-depends", "--refuse-downgrade"}, args)...)
	}
	install := func(r release) { dpkg("--install", r.file("sond", ".deb"), r.file("sbs-agent", ".deb")) }
	machine := host{t: t, name: "machine", network: loopback{}, mounts: map[string]string{"/var": root + "/var", "/etc": root + "/etc"}, env: []string{"SOND_CREDENTIAL=/var/lib/sond/admin.credential"}}
	sond := func(args ...string) string { return machine.await(filepath.Join(root, "usr/bin/sond"), args...) }

	install(buildRelease(t, "1.0.0-rc.1"))
	for _, name := range packageNames {
		info, err := os.Stat(filepath.Join(root, "var/lib", name))
		testkit.Must(t, err)
		if info.Mode().Perm() != 0o700 || info.Sys().(*syscall.Stat_t).Uid == 0 || !strings.Contains("\n"+textOf(t, root, "etc/passwd"), "\n"+name+":") {
			t.Errorf("/var/lib/%s is not its user's alone", name)
		}
	}
	if groups := textOf(t, root, "etc/group"); !regexp.MustCompile(`(?m)^open5gs:.*:sbs-agent$`).MatchString(groups) {
		t.Errorf("the agent could not read Open5GS's rotated logs, by the groups\n%s", groups)
	}
	edited := textOf(t, root, "etc/default/sond") + "# edited\n"
	testkit.Must(t, os.WriteFile(filepath.Join(root, "etc/default/sond"), []byte(edited), 0o600))
	stopController := startUnit(machine, root, "sond")
	sond("init", "--sim", "/etc/sbs-agent")
	sond("apply", "/etc/sbs-agent/site.yaml")
	sond("join", "warehouse", "--out", "/etc/sbs-agent/agent.credential")
	agentFile := filepath.Join(root, "etc/sbs-agent/agent.yaml")
	testkit.Must(t, os.WriteFile(agentFile, []byte("http_addr: 127.0.0.1:0\n"+textOf(t, agentFile)), 0o600))
	stopAgent := startUnit(machine, root, "sbs-agent")
	hasLearned := func() error {
		if history := sond("history", "warehouse", "--json"); !strings.Contains(history, "coverage_percent") {
			return fmt.Errorf("the history has no slot learned from: %s", history)
		}
		return nil
	}
	testkit.Eventually(t, hasLearned)
	stopAgent()
	stopController()

	data := func() (texts []string) {
		for _, path := range []string{"var/lib/sond/sond.db", "var/lib/sond/admin.credential", "var/lib/sbs-agent/spool.db", "etc/sbs-agent/agent.yaml", "etc/sbs-agent/agent.credential"} {
			texts = append(texts, textOf(t, root, path))
		}
		return texts
	}
	before := data()
	install(r)
	if version := sond("version"); !strings.HasPrefix(version, "sond v1.0.0 ") || textOf(t, root, "etc/default/sond") != edited || !slices.Equal(data(), before) {
		t.Errorf("the upgrade gave %s, or changed the flags or the data", version)
	}
	for _, action := range []string{"--remove", "--purge"} {
		dpkg(append([]string{action}, packageNames...)...)
		if _, err := os.Stat(filepath.Join(root, "usr/bin/sond")); err == nil || !slices.Equal(data(), before) {
			t.Errorf("dpkg %s left the program, or changed the data", action)
		}
	}
	install(r)
	startUnit(machine, root, "sond")
	testkit.Must(t, hasLearned())
}
