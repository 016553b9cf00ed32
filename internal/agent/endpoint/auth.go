package endpoint

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"unicode"

	"sond/internal/field"
	"sond/internal/textfile"
	"sond/internal/yamlfile"
)

// Auth says where a password or a bearer token is kept. An agent file never holds one itself.
type Auth struct {
	Username     string `json:"username"`
	PasswordFile string `json:"password_file"`
	PasswordEnv  string `json:"password_env"`
	TokenFile    string `json:"token_file"`
	TokenEnv     string `json:"token_env"`
}

type credentials struct {
	username       string // empty for a token
	file, variable string // one of them
}

func (a *Auth) credentials(file *yamlfile.File) (*credentials, error) {
	places := []string{a.PasswordFile, a.PasswordEnv, a.TokenFile, a.TokenEnv}
	given := slices.DeleteFunc(places, func(s string) bool { return s == "" })
	switch password := cmp.Or(a.PasswordFile, a.PasswordEnv) != ""; {
	case len(given) != 1:
		return nil, errors.New("needs exactly one of password_file, password_env, token_file and token_env")
	case password != (a.Username != ""):
		return nil, field.Errorf("username", "goes with a password, and not with a token")
	case strings.Contains(a.Username, ":"):
		return nil, field.Errorf("username", "cannot hold a colon")
	}
	c := &credentials{username: a.Username, variable: cmp.Or(a.PasswordEnv, a.TokenEnv)}
	if c.variable == "" {
		c.file = file.Beside(given[0])
	}
	return c, nil
}

// sign reads the secret afresh, so that a file can be replaced while the agent runs.
func (c *credentials) sign(request *http.Request) error {
	secret := os.Getenv(c.variable)
	place := "the environment variable " + field.Quote(c.variable)
	if c.file != "" {
		text, err := textfile.Read(c.file, 1<<20)
		if err != nil {
			return fmt.Errorf("cannot read the password or token: %w", err)
		}
		secret = string(text)
		place = c.file
	}
	secret = strings.TrimSpace(secret)
	switch {
	case secret == "" || strings.ContainsFunc(secret, unicode.IsControl):
		return fmt.Errorf("%s must hold the password or token, on one line", place)
	case c.username != "":
		request.SetBasicAuth(c.username, secret)
	default:
		request.Header.Set("Authorization", "Bearer "+secret)
	}
	return nil
}
