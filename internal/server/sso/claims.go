package sso

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"sond/internal/field"
	"sond/internal/server/access"
)

const (
	emailClaim = "email"
	// maxNameBytes is the length of the longest e-mail address.
	maxNameBytes = 254
)

// A ClaimError says what is wrong with a provider's word about a person.
type ClaimError string

func (e ClaimError) Error() string { return string(e) }

// claims are what a provider says of a person.
type claims map[string]json.RawMessage

// find returns a claim, or nil. A name with dots that is no claim is a path, such as realm_access.roles.
func (c claims) find(name string) json.RawMessage {
	if value := c[name]; value != nil && string(value) != "null" {
		return value
	}
	first, rest, nested := strings.Cut(name, ".")
	var inner claims
	if !nested || json.Unmarshal(c[first], &inner) != nil {
		return nil
	}
	return inner.find(rest)
}

// addUserInfo adds the claims that the ID token lacks.
func (c claims) addUserInfo(ctx context.Context, found *oidc.Provider, tokens *oauth2.Token, subject string) error {
	info, err := found.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err != nil {
		return err
	}
	if info.Subject != subject {
		return errors.New("it is of another person")
	}
	var more claims
	if err := info.Claims(&more); err != nil {
		return err
	}
	for name, value := range more {
		if c.find(name) == nil {
			c[name] = value
		}
	}
	return nil
}

func (c claims) person(config *Config) (p access.Person, err error) {
	err = json.Unmarshal(c.find(config.NameClaim), &p.Name)
	if err != nil || strings.TrimSpace(p.Name) == "" {
		return p, ClaimError(fmt.Sprintf("it gave no claim %q to name you by", config.NameClaim))
	}
	if err := field.Note(config.NameClaim, p.Name, maxNameBytes); err != nil {
		return p, ClaimError("your " + strings.Replace(err.Error(), ":", "", 1))
	}
	// Some providers send this as text, and some not at all.
	if config.NameClaim == emailClaim && strings.Trim(string(c["email_verified"]), `"`) == "false" {
		return p, ClaimError(fmt.Sprintf("it has not verified your address, %s", p.Name))
	}
	groups := c.find(config.GroupsClaim)
	var only string
	switch {
	case groups == nil:
		return p, ClaimError(fmt.Sprintf("it gave no claim %q for %s, who may be in no group", config.GroupsClaim, p.Name))
	case json.Unmarshal(groups, &only) == nil:
		p.Groups = []string{only}
	case json.Unmarshal(groups, &p.Groups) != nil:
		return p, ClaimError(fmt.Sprintf("its claim %q is no list of names", config.GroupsClaim))
	}
	return p, nil
}
