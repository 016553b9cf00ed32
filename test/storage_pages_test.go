//go:build unix

package test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"sond/internal/need"
	"sond/internal/store"
	"sond/internal/store/etcdtest"
)

// runPage runs the commands of a page's sh blocks, on free ports in place of its own, and returns what they print.
func runPage(t *testing.T, dir, page string) (printed string) {
	t.Helper()
	loopback, free := regexp.MustCompile(`127\.0\.0\.1:\d+`), map[string]string{}
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(textOf(t, "../docs", page), -1) {
		for line := range strings.Lines(block[1]) {
			line = loopback.ReplaceAllStringFunc(strings.TrimSpace(line), func(addr string) string {
				if free[addr] == "" {
					free[addr] = etcdtest.FreeAddr(t)
				}
				return free[addr]
			})
			command, server := strings.CutSuffix(line, "&")
			if server {
				inBackground(t, program(t, dir, strings.Fields(command)...))
			}
			retry(t, func() error {
				if server {
					return listening(t, loopback.FindAllString(line, -1))
				}
				out, err := program(t, dir, strings.Fields(command)...).CombinedOutput()
				if err != nil {
					return fmt.Errorf("%s: %w\n%s", line, err, out)
				}
				printed += string(out)
				return nil
			})
		}
	}
	return printed
}

func listening(t *testing.T, addrs []string) error {
	for _, addr := range addrs {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		if err != nil {
			return err
		}
		_ = conn.Close()
	}
	return nil
}

func TestTheCommandsOfTheBackupPage(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, data := range []string{"sond-data", "other"} {
		p, _, err := serve(dir, "--data-dir="+data)
		must(t, err)
		defer p.stop(syscall.SIGKILL)
	}
	must(t, os.Rename(filepath.Join(dir, "other", "admin.credential"), filepath.Join(dir, "other-fleet.credential")))
	must(t, os.WriteFile(filepath.Join(dir, "site.yaml"), []byte("name: warehouse\ncells: [{name: a}]\n"), 0o600))
	outputOf(t, dir, "sond", "apply", "site.yaml")
	printed := runPage(t, dir, "backup.md")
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
	dir := t.TempDir()
	backup, err := filepath.Abs("../internal/archive/testdata/format-1/fleet.backup")
	must(t, err)
	outputOf(t, dir, "sond", "restore", backup, "--data-dir=old-data")
	if printed := runPage(t, dir, "cluster.md"); strings.Count(printed, "no sites yet") != 2 || !strings.Contains(printed, "restored 4 sites") {
		t.Errorf("they print:\n%s", printed)
	}
	page := textOf(t, "../docs/cluster.md")
	for _, flag := range regexp.MustCompile(`--etcd[a-z-]*`).FindAllString(outputOf(t, dir, "sond", "serve", "--help"), -1) {
		if !strings.Contains(page, "`"+flag+"`") {
			t.Errorf("the page lacks %s", flag)
		}
	}
}
