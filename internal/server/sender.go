package server

import (
	"errors"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
)

// A sender tells one stream of its answers, and of the assignments of those of its sites that this controller runs.
type sender struct {
	*server
	stream  attachStream
	watcher *controller.Watcher
	batches *intake
}

// sendAnswer fails for a batch that could not be stored. That ends the stream, so the agent sends it again.
func (s sender) sendAnswer(a answer) error {
	if s.batches.release(a); a.err != nil {
		return a.err
	}
	reply := &sonv1.AttachResponse{Acknowledgement: a.ack}
	if name := a.ack.GetSite(); s.watcher.TakeOne(name) {
		s.addAssignment(reply, name)
	}
	return s.stream.Send(reply)
}

// sendChanges first sends the answers that wait, since most changes follow from a batch and can go with its answer.
func (s sender) sendChanges() error {
	for range len(s.batches.answers) {
		select {
		case a := <-s.batches.answers:
			if err := s.sendAnswer(a); err != nil {
				return err
			}
		default: // the stream has ended, and the intake took it back
		}
	}
	return s.sendAssignments(s.watcher.Take())
}

func (s sender) sendAssignments(sites []string) error {
	for _, name := range sites {
		if reply := (&sonv1.AttachResponse{}); s.addAssignment(reply, name) {
			if err := s.stream.Send(reply); err != nil {
				return err
			}
		}
	}
	return nil
}

// addAssignment puts a site's assignment in a reply, or that it has none, if this controller runs the site.
func (s sender) addAssignment(reply *sonv1.AttachResponse, name string) (added bool) {
	switch view, err := s.Controller.View(name); {
	case errors.Is(err, controller.ErrNotOwner) || !s.Router.Routes().To(name).Local:
		return false
	case err == nil:
		reply.Assignment = assignment(view)
	default:
		reply.UnknownSite = &sonv1.UnknownSite{Site: name}
	}
	return true
}
