package agent

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"sond/internal/link"
	"sond/internal/wholefile"
)

// learnedFile is where, in the spool's folder, an agent keeps the authority that its controller told it of.
// The credential file will not do, as a service may not write to it, and whatever installed it may put it back.
const learnedFile = "learned-authority.pem"

// errLearned ends a stream so that the next one uses the authority that has been learned, and says so in its hello.
var errLearned = errors.New("learned another authority")

func (l Link) learnedPath() string { return filepath.Join(l.SpoolDir, learnedFile) }

// learnedHeading ties what was learned to the credential file's authority. Once an operator puts
// another one there, as for another fleet or after a leak, that counts.
func learnedHeading(given link.Authority) string {
	return "In place of " + strings.Join(given.Fingerprints(), " and ") + "\n"
}

// withLearned returns a credential file's target, trusting what has been learned since the file was written.
func (l Link) withLearned(t link.Target) (link.Target, error) {
	if t.Authority == nil {
		return t, nil
	}
	text, err := os.ReadFile(l.learnedPath())
	if errors.Is(err, fs.ErrNotExist) {
		return t, nil
	}
	if err != nil {
		return t, err
	}
	learned, err := link.ParseAuthority(string(text))
	if err != nil {
		return t, fmt.Errorf("%s %w; remove it to trust the credential file's authority again", l.learnedPath(), err)
	}
	if !strings.HasPrefix(string(text), learnedHeading(t.Authority)) {
		return t, nil
	}
	return t.Trusting(learned), nil
}

// keep has the agent trust an authority from now on, in place of its credential file's.
func (l Link) keep(given link.Authority, text string) error {
	learned, err := link.ParseAuthority(text)
	if err != nil {
		return fmt.Errorf("what the controller sent %w", err)
	}
	return wholefile.Write(l.learnedPath(), wholefile.Replace, func(draft *os.File) error {
		_, err := draft.WriteString(learnedHeading(given) + learned.PEM())
		return err
	})
}

// learn keeps the authority of a reply, and then returns errLearned.
// If the disk fails it, the stream goes on, and it tries again with each later reply.
func (s *stream) learn(text string) error {
	if text != "" {
		s.toLearn = text
	}
	if s.toLearn == "" || s.given == nil {
		return nil
	}
	err := s.config.Link.keep(s.given, s.toLearn)
	if err == nil {
		return errLearned
	}
	if text != "" {
		s.log.Error("cannot keep the fleet's new authority; retiring the old one would cut this agent off", "error", err)
	}
	return nil
}
