package server

import (
	"cmp"
	"errors"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
)

// fullReply is the size at which a message goes out, though there is more to say.
// Only a message with one acknowledgement can be larger.
const fullReply = 64 << 10

// A replySender tells one stream of its answers, and of the assignments of those of its
// sites that this controller runs. What is ready at the same moment shares a message.
type replySender struct {
	server   *server
	stream   attachStream
	watcher  *controller.Watcher
	receiver *batchReceiver

	reply *sonv1.AttachResponse // not sent yet
	size  int
	err   error // ends the stream
}

// sendReady sends the answers that wait, and the assignments that have changed.
func (s *replySender) sendReady() error {
	for range len(s.receiver.answers) {
		select {
		case a := <-s.receiver.answers:
			s.addAnswer(a)
		default: // the stream has ended, and the receiver took it back
		}
	}
	for _, site := range s.watcher.Take() {
		s.addAssignment(site)
	}
	s.flush()
	return s.err
}

// addAnswer ends the stream for a batch that could not be stored, so that the agent sends it again.
func (s *replySender) addAnswer(a answer) {
	s.receiver.release(a)
	if a.err != nil {
		s.err = cmp.Or(s.err, a.err)
		return
	}
	reply := s.roomFor(proto.Size(a.ack))
	reply.Acknowledgements = append(reply.Acknowledgements, a.ack)
}

// addAssignment adds a site's assignment, or that it has none, if this controller owns the site.
func (s *replySender) addAssignment(site string) {
	view, err := s.server.Controller.View(site)
	if errors.Is(err, controller.ErrNotOwner) || !s.server.Router.Routes().To(site).Local {
		return
	}
	if err != nil { // it does not exist, or is set aside
		reply := s.roomFor(len(site))
		reply.UnknownSites = append(reply.UnknownSites, &sonv1.UnknownSite{Site: site})
		return
	}
	a := assignment(view)
	reply := s.roomFor(proto.Size(a))
	reply.Assignments = append(reply.Assignments, a)
}

// roomFor returns the message that a part of some size should join.
func (s *replySender) roomFor(size int) *sonv1.AttachResponse {
	if s.size+size > fullReply {
		s.flush()
	}
	if s.reply == nil {
		s.reply = &sonv1.AttachResponse{}
	}
	s.size += size
	return s.reply
}

func (s *replySender) flush() {
	if s.reply != nil {
		s.err = cmp.Or(s.err, s.stream.Send(s.reply))
	}
	s.reply = nil
	s.size = 0
}
