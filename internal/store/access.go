package store

import (
	"errors"

	"google.golang.org/protobuf/proto"

	"sond/internal/record"
)

// ErrExists means that a record was not made, as there is one already.
var ErrExists = errors.New("it exists already")

// CredentialKeys holds the credentials, for a backend that can watch them.
func CredentialKeys() KeyRange { return Prefix([]byte(credentialPrefix)) }

// CredentialName returns the name of the credential that has a key.
func CredentialName(key []byte) string { return string(key[len(credentialPrefix):]) }

// Credentials returns all of them, by name.
func (s *Store) Credentials() ([]*record.Credential, error) {
	return readAll[*record.Credential](s, CredentialKeys())
}

// Credential returns one by its name, or nil if there is none.
func (s *Store) Credential(name string) (*record.Credential, error) {
	return readOne[*record.Credential](s, []byte(credentialPrefix+name))
}

// PutCredential stores a credential. Unless it may replace one of its name, it fails with ErrExists.
func (s *Store) PutCredential(c *record.Credential, replace bool) error {
	return s.putOne([]byte(credentialPrefix+c.GetCredential().GetName()), c, replace)
}

// DeleteCredential removes a credential, if it exists.
func (s *Store) DeleteCredential(name string) error {
	return s.write(Batch{Delete: []KeyRange{only([]byte(credentialPrefix + name))}})
}

// Authority returns the fleet's authority, or nil if it has none yet.
func (s *Store) Authority() (*record.Authority, error) {
	return readOne[*record.Authority](s, []byte(authorityKey))
}

// CreateAuthority stores the fleet's authority, or fails with ErrExists.
func (s *Store) CreateAuthority(a *record.Authority) error {
	return s.putOne([]byte(authorityKey), a, false)
}

func readOne[M proto.Message](s *Store, key []byte) (found M, err error) {
	all, err := readAll[M](s, only(key))
	if len(all) > 0 {
		found = all[0]
	}
	return found, err
}

func (s *Store) putOne(key []byte, m proto.Message, replace bool) error {
	e := &encoder{}
	e.put(key, m)
	if e.err != nil {
		return e.err
	}
	if !replace {
		e.Anchor = key
	}
	if err := s.write(e.Batch); !errors.Is(err, ErrFenced) {
		return err
	}
	return ErrExists
}
