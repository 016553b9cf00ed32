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
	username string // empty for a token
	secret   Secret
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
	secret := NewSecret(cmp.Or(a.PasswordFile, a.TokenFile), cmp.Or(a.PasswordEnv, a.TokenEnv), file)
	return &credentials{username: a.Username, secret: secret}, nil
}

func (c *credentials) sign(request *http.Request) error {
	secret, err := c.secret.Read()
	switch {
	case err != nil:
		return err
	case c.username != "":
		request.SetBasicAuth(c.username, secret)
	default:
		request.Header.Set("Authorization", "Bearer "+secret)
	}
	return nil
}

// A Secret is the place of a password or token.
type Secret struct{ file, variable string }

// NewSecret takes either a path relative to a file, or the name of an environment variable.
func NewSecret(path, variable string, file *yamlfile.File) Secret {
	if path != "" {
		return Secret{file: file.Beside(path)}
	}
	return Secret{variable: variable}
}

// Read reads the secret afresh, so that a file can be replaced while the agent runs.
func (s Secret) Read() (string, error) {
	secret := os.Getenv(s.variable)
	place := "the environment variable " + field.Quote(s.variable)
	if s.file != "" {
		text, err := textfile.Read(s.file, 1<<20)
		if err != nil {
			return "", fmt.Errorf("cannot read the password or token: %w", err)
		}
		secret = string(text)
		place = s.file
	}
	secret = strings.TrimSpace(secret)
	if secret == "" || strings.ContainsFunc(secret, unicode.IsControl) {
		return "", fmt.Errorf("%s must hold the password or token, on one line", place)
	}
	return secret, nil
}
