package server

import (
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"sond/internal/controller"
	"sond/internal/field"
	"sond/internal/store"
)

var errStopping = status.Error(codes.Unavailable, "the controller is shutting down")

// rpcError gives an error the code that says whose fault it is.
func rpcError(err error) error {
	if _, coded := status.FromError(err); coded && !errors.Is(err, controller.ErrUnavailable) && !errors.Is(err, store.ErrUnreachable) {
		return err
	}
	code := codes.Internal
	if _, ok := errors.AsType[*controller.NotFoundError](err); ok {
		code = codes.NotFound
	} else if errors.Is(err, controller.ErrUnavailable) || errors.Is(err, store.ErrUnreachable) {
		code = codes.Unavailable
	} else if _, ok := errors.AsType[*field.Error](err); ok {
		code = codes.InvalidArgument
	}
	return status.Error(code, err.Error())
}

// isRefusal reports whether sending the same again can never succeed.
func isRefusal(err error) bool {
	code := status.Code(rpcError(err))
	return code == codes.NotFound || code == codes.InvalidArgument || code == codes.PermissionDenied
}
