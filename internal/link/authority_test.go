package link_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sond/internal/link"
	"sond/internal/server/trust/trusttest"
	"sond/internal/testkit"
)

func TestSettingTheAuthorityKeepsTheRestOfTheFile(t *testing.T) {
	old := link.Authority{trusttest.Authority(t).Leaf}
	both := link.Authority{old[0], trusttest.Authority(t).Leaf}
	written := func(a link.Authority) string {
		return link.Credential{Controllers: []string{"localhost:1"}, Token: "sond_a_B", Authority: a.PEM()}.YAML("a")
	}
	moved := func(text string) string {
		return strings.Replace(text, "token: sond_a_B\n", "", 1) + "\n# Ours.\ntoken: sond_a_B"
	}
	quoted := strings.ReplaceAll(old.PEM(), "\n", `\n`)
	asJSON := `{"token": "sond_a_B", "authority": "` + quoted + `"}`
	for name, c := range map[string]struct{ before, after string }{
		"as written": {written(old), written(both)},
		"by Notepad": {"\ufeff" + strings.ReplaceAll(strings.TrimSpace(written(old)), "\n", "\r\n"), written(both)},
		"reordered":  {moved(written(old)), moved(written(both))},
		"as JSON":    {asJSON, asJSON},
	} {
		path := filepath.Join(t.TempDir(), "credential")
		testkit.Must(t, os.WriteFile(path+".real", []byte(c.before), 0o400))
		testkit.Must(t, os.Symlink(path+".real", path))
		if err := link.SetAuthority(path, both); (err != nil) != (c.before == c.after) {
			t.Errorf("%s: %v", name, err)
		}
		after, err := os.ReadFile(path + ".real")
		testkit.Must(t, err)
		info, err := os.Stat(path)
		testkit.Must(t, err)
		if string(after) != c.after || info.Mode().Perm() != 0o400 {
			t.Errorf("%s: it has the mode %v, and holds:\n%s", name, info.Mode(), after)
		}
	}
}
