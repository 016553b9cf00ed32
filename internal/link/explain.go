package link

import (
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Explain takes gRPC's wording off a call's error, and says what to do about a link that failed.
// gRPC hands on the cause of that only as text. So this is for people to read, and nothing may decide by it.
func Explain(err error) string {
	s := status.Convert(err)
	message := s.Message()
	if _, after, wrapped := strings.Cut(message, " desc = "); wrapped && strings.Contains(message, "rpc error: ") {
		message = after
	}
	switch unconnected := s.Code() == codes.Unavailable && strings.Contains(message, "connection error"); {
	case s.Code() == codes.Unimplemented && strings.HasPrefix(message, "unknown service son."):
		return "the controller is of an earlier release, which cannot do this; upgrade it (" + message + ")"
	case !unconnected && s.Code() != codes.DeadlineExceeded:
		return message
	case strings.Contains(message, "does not look like a TLS handshake"):
		return "the controller runs with --insecure, " +
			"so a command needs --insecure too, and an agent file insecure: true"
	case strings.Contains(message, "x509:"):
		return "the controller is not the one that this credential is for, or has retired the authority " +
			"that it names, for which see 'sond authority learn --help' (" + message + ")"
	case strings.Contains(message, "server preface"):
		return "the controller hung up; unless it runs with --insecure, it needs a credential: " +
			"give a command --credential FILE, and an agent the file of 'sond join'"
	}
	return "no controller answers; is 'sond serve' running, with this address as its --grpc-addr? (" + message + ")"
}
