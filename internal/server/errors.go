package server

import (
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"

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

// sameSite refuses a body that names another site than its request does.
func sameSite(body, request string) error {
	if body == "" || request == "" || body == request {
		return nil
	}
	return field.Errorf("name", "the body says %s, but the request is for %s", field.Quote(body), field.Quote(request))
}

// refuseUnknownFields keeps a later client's setting, which may be a safety limit, from being ignored in silence.
func refuseUnknownFields(m proto.Message) error {
	return protorange.Range(m.ProtoReflect(), func(v protopath.Values) error {
		if v.Index(-1).Step.Kind() == protopath.UnknownAccessStep {
			return field.Errorf(v.Path[:len(v.Path)-1].String(), "has a field that this controller does not know; upgrade it")
		}
		return nil
	})
}
