package agent

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sond/internal/link"
	"sond/internal/server/trust/trusttest"
	"sond/internal/testkit"
)

func TestALearnedAuthorityHoldsUntilTheCredentialFileNamesAnother(t *testing.T) {
	dir := t.TempDir()
	l := Link{Credential: filepath.Join(dir, "credential"), SpoolDir: filepath.Join(dir, "spool")}
	install := func(token string, a link.Authority) {
		file := link.Credential{Controllers: []string{"localhost:1"}, Token: token, Authority: a.PEM()}
		testkit.Must(t, os.WriteFile(l.Credential, []byte(file.YAML("a")), 0o600))
	}
	wantTrusted := func(when string, want link.Authority) {
		t.Helper()
		if target, err := l.target(); err != nil || !target.Authority.Equal(want) {
			t.Errorf("%s it trusts %v, want %v: %v", when, target.Authority.Fingerprints(), want.Fingerprints(), err)
		}
	}
	given := link.Authority{trusttest.Authority(t).Leaf}
	next := link.Authority{trusttest.Authority(t).Leaf}
	install("first", given)
	var log strings.Builder
	s := &stream{agent: &agent{config: &Config{Link: l}, log: slog.New(slog.NewTextHandler(&log, nil))}, given: given}

	// With no folder to write to, the stream goes on, and the agent claims nothing.
	testkit.Must(t, errors.Join(s.learn(next.PEM()), s.learn("")))
	wantTrusted("after a failed write", given)
	if strings.Count(log.String(), "cannot keep") != 1 {
		t.Errorf("the log is %s", &log)
	}
	testkit.Must(t, os.Mkdir(l.SpoolDir, 0o700))
	if err := s.learn(""); !errors.Is(err, errLearned) {
		t.Errorf("the next reply gave %v", err)
	}
	wantTrusted("once it can write", next)
	testkit.Must(t, s.learn("no certificate"))
	install("second", given)
	wantTrusted("with another token", next)
	another := link.Authority{trusttest.Authority(t).Leaf}
	install("third", another)
	wantTrusted("with another fleet's file", another)

	testkit.Must(t, os.WriteFile(l.learnedPath(), nil, 0o600))
	if _, err := l.target(); err == nil || !strings.Contains(err.Error(), "remove it") {
		t.Errorf("a damaged file gave %v", err)
	}
}
