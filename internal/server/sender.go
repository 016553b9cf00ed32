package server

import (
	"cmp"
	"errors"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
)

// fullReply is the size at which a message goes out, though there is more to say. Only an acknowledgement can be larger.
const fullReply = 64 << 10

// A sender tells one stream of its answers, and of the assignments of those of its sites
// that this controller runs. What is ready at the same moment shares a message.
type sender struct {
	*server
	stream  attachStream
	watcher *controller.Watcher
	batches *intake

	reply *sonv1.AttachResponse // not sent yet
	size  int
	err   error // ends the stream
}

// sendNews sends the answers that wait, and the assignments that have changed.
func (s *sender) sendNews() error {
	for range len(s.batches.answers) {
		select {
		case a := <-s.batches.answers:
			s.addAnswer(a)
		default: // the stream has ended, and the intake took it back
		}
	}
	for _, u := range s.watcher.Take() {
		s.addAssignment(u)
	}
	s.flush()
	return s.err
}

// addAnswer ends the stream for a batch that could not be stored, so that the agent sends it again.
func (s *sender) addAnswer(a answer) {
	if s.batches.release(a); a.err != nil {
		s.err = cmp.Or(s.err, a.err)
		return
	}
	reply := s.roomFor(proto.Size(a.ack))
	reply.Acknowledgements = append(reply.Acknowledgements, a.ack)
}

// addAssignment adds a site's assignment, or that it has none, if this controller runs the site.
func (s *sender) addAssignment(u controller.Update) {
	var err error
	if u.View == nil {
		u.View, err = s.Controller.View(u.Site)
	}
	switch {
	case errors.Is(err, controller.ErrNotOwner) || !s.Router.Routes().To(u.Site).Local:
	case err == nil:
		a := assignment(u.View)
		reply := s.roomFor(proto.Size(a))
		reply.Assignments = append(reply.Assignments, a)
	default:
		reply := s.roomFor(len(u.Site))
		reply.UnknownSites = append(reply.UnknownSites, &sonv1.UnknownSite{Site: u.Site})
	}
}

// roomFor returns the message that a part of some size should join.
func (s *sender) roomFor(size int) *sonv1.AttachResponse {
	if s.size+size > fullReply {
		s.flush()
	}
	if s.size += size; s.reply == nil {
		s.reply = &sonv1.AttachResponse{}
	}
	return s.reply
}

func (s *sender) flush() {
	if s.reply != nil {
		s.err = cmp.Or(s.err, s.stream.Send(s.reply))
	}
	s.reply, s.size = nil, 0
}
