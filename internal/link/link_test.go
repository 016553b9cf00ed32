package link

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"sond/internal/server/trust/trusttest"
)

const (
	secret = "Q7XK2MZP4TBW6HJD3NRV5CLF2A" //nolint:gosec // it opens nothing
	token  = "sond_gateway_" + secret
)

func sample(t *testing.T) string {
	t.Helper()
	path, _ := trusttest.Authority(t).Write(filepath.Join(t.TempDir(), "ca"))
	authority, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return Credential{Controllers: []string{"sond.example.net:7470", "[::1]:7470"}, Token: token, Authority: string(authority)}.YAML("gateway")
}

func readText(t *testing.T, path, text string) (Target, error) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadCredential(path)
}

func TestACredentialFileIsReadHoweverItWasSaved(t *testing.T) {
	text, path := sample(t), filepath.Join(t.TempDir(), AgentFile)
	crlf, wide := strings.ReplaceAll(text, "\n", "\r\n"), []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(crlf)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, saved := range map[string]string{
		"as written": text, "Notepad": "\ufeff" + crlf, "PowerShell": string(wide), "no last line end": strings.TrimSpace(text),
		"from a terminal": strings.ReplaceAll(text, "\n", "  \n"), "from a web page": strings.ReplaceAll(text, "\n  ", "\n\u00a0\u00a0"),
	} {
		got, err := readText(t, path, saved)
		if err != nil || got.Token != token || !slices.Equal(got.Addrs, []string{"sond.example.net:7470", "[::1]:7470"}) || got.TLS.RootCAs == nil || got.TLS.ServerName != ServerName {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestAWrongCredentialFileIsRefusedInWords(t *testing.T) {
	text, path := sample(t), filepath.Join(t.TempDir(), AgentFile)
	for words, wrong := range map[string]string{
		"a token alone is not enough":  token + "\n",
		`did you mean "token"`:         strings.Replace(text, "token:", "tokn:", 1),
		":2: controllers[0]:":          strings.Replace(text, ".net:7470", ".net", 1),
		"give either a token, or cert": strings.Replace(text, "token:", "#", 1),
		":3: token: holds a space":     strings.Replace(text, secret, secret[:9]+" "+secret[9:], 1),
		":4: authority: holds no cert": text[:400],
		"give either this or":          text + "ca_file: ca.pem\n",
		"cert_file: open ":             strings.Replace(text, "token: "+token, "cert_file: absent.crt\nkey_file: absent.key", 1),
	} {
		if _, err := readText(t, path, wrong); err == nil || !strings.Contains(err.Error(), words) || !strings.HasPrefix(err.Error(), path) {
			t.Errorf("got %v, want %s", err, words)
		}
	}
}

// An agent logs why it cannot read its file.
func TestNoSlipOfTheHandPutsTheTokenInAnError(t *testing.T) {
	text, path := sample(t), filepath.Join(t.TempDir(), AgentFile)
	slips := []string{text + token + ": 1\n" + token + ": 2\n", "controllers: [" + token + "]", "ca_file: " + token + "\ntoken: a"}
	text, _, _ = strings.Cut(text, "BEGIN")
	for i := strings.Index(text, "]\n") - 2; i < strings.Index(text, "authority")+2; i++ {
		for _, slip := range []string{"", `"`, "'", "\n", "\t", ": ", "*", "&", "!", "[", "{", "|", "@"} {
			slips = append(slips, text[:i]+slip+text[i+1:])
		}
	}
	for _, slipped := range slips {
		if _, err := readText(t, path, slipped); err != nil && (strings.Contains(err.Error(), secret[:13]) || strings.Contains(err.Error(), secret[13:])) {
			t.Error(err)
		}
	}
}

func TestPlainTextIsOnlyForLoopback(t *testing.T) {
	for addr, allowed := range map[string]bool{
		"127.0.0.1:1": true, "127.8.9.1:1": true, "[::1]:1": true, "LocalHost:1": true,
		":1": false, "0.0.0.0:1": false, "[::]:1": false, "192.0.2.1:1": false, "localhost.example.net:1": false, "127.0.0.1.example.net:1": false,
	} {
		if err := Plain("127.0.0.1:1", addr).Check(); (err == nil) != allowed || !allowed && !errors.Is(err, ErrNotLoopback) {
			t.Errorf("%s: got %v", addr, err)
		}
	}
}
