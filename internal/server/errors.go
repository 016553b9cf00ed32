package server

import (
	"context"
	"errors"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"sond/internal/controller"
	"sond/internal/field"
	"sond/internal/store"
)

// noOwnerReason marks errNoOwner, in a form that survives the way from one controller to another.
const noOwnerReason = "NO_OWNER"

var (
	errStopping = status.Error(codes.Unavailable, "the controller is shutting down")
	errInDoubt  = status.Error(codes.Unavailable,
		"the site's controller stopped answering, and may have carried this out; look at the site before you try again")
	// errNoOwner promises that a call was not carried out. Test for it with isNoOwner.
	errNoOwner = func() error {
		s := status.New(codes.Unavailable, "no controller runs this site just now; try again")
		s, _ = s.WithDetails(&errdetails.ErrorInfo{Domain: "sond", Reason: noOwnerReason}) // these always encode
		return s.Err()
	}()
)

func isNoOwner(err error) bool {
	for _, detail := range status.Convert(err).Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.GetReason() == noOwnerReason {
			return true
		}
	}
	return false
}

// rpcError gives an error the code that says whose fault it is.
func rpcError(err error) error {
	_, hasCode := status.FromError(err)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, controller.ErrNotOwner):
		return errNoOwner
	case errors.Is(err, controller.ErrUnavailable), errors.Is(err, store.ErrUnreachable):
		return status.Error(codes.Unavailable, err.Error()) // whatever code etcd gave the cause
	case errors.Is(err, store.ErrTooLarge):
		// To try again is of no use, and would end the stream that an agent's other sites share.
		return status.Error(codes.FailedPrecondition, err.Error())
	case hasCode:
		return err
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return status.FromContextError(err).Err()
	case is[*controller.NotFoundError](err):
		return status.Error(codes.NotFound, err.Error())
	case is[*controller.UnreadableError](err), errors.Is(err, controller.ErrOvertaken):
		return status.Error(codes.FailedPrecondition, err.Error())
	case is[*field.Error](err):
		return status.Error(codes.InvalidArgument, err.Error())
	}
	return status.Error(codes.Internal, err.Error())
}

func is[E error](err error) bool {
	_, found := errors.AsType[E](err)
	return found
}

// isRefusal reports whether sending the same again is of no use.
func isRefusal(err error) bool {
	switch status.Code(rpcError(err)) {
	case codes.NotFound, codes.InvalidArgument, codes.PermissionDenied, codes.FailedPrecondition:
		return true
	default:
		return false
	}
}
