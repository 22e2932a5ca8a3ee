package http

import (
	"errors"
	"io"
	"net/http"
	"os"
	"time"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/avatar"
	"tipstack/internal/failure"
)

const (
	// maxUploads limits how many uploaded pictures are in memory at once. Only one is decoded at a time.
	maxUploads    = 16
	uploadTimeout = time.Minute
)

var errPictureTooLarge = httpError{failure.PayloadTooLarge, "A picture has at most 8 MiB."}

func (s *Server) avatarURL(view *pb.PageView) string {
	if view.AvatarHash == "" {
		return ""
	}
	return s.PublicURL + "/avatars/" + view.CreatorId + "?v=" + view.AvatarHash
}

func (s *Server) getAvatar(r *request) (any, error) {
	picture, err := ask[*pb.Avatar](s, r, &pb.GetAvatar{})
	return file{contentType: picture.GetContentType(), caching: "public, max-age=3600", content: picture.GetPicture()}, err
}

func (s *Server) deleteAvatar(r *request) (any, error) {
	_, err := ask[*pb.PageView](s, r, &pb.SetAvatar{})
	return nothing, err
}

func (s *Server) setAvatar(r *request) (any, error) {
	// Check the permission before reading the body, because reading and decoding cost memory.
	user, err := ask[*pb.User](s, r, &pb.GetUser{})
	if err != nil {
		return nil, err
	}
	if user.EmailVerifiedAt == 0 {
		return nil, actors.ErrUnverified
	}
	if _, busy := s.uploading.LoadOrStore(user.Id, true); busy {
		return nil, pb.TooMany("Another picture of this account is being uploaded.", time.Second)
	}
	defer s.uploading.Delete(user.Id)
	defer s.uploads.Add(-1)
	if s.uploads.Add(1) > maxUploads {
		return nil, actors.ErrOverloaded
	}
	upload, err := readPicture(r)
	if err != nil {
		return nil, err
	}
	picture, err := s.shrink(upload)
	if err != nil {
		return nil, pb.Fail(failure.InvalidPicture, "The picture cannot be used: "+err.Error()+".")
	}
	view, err := ask[*pb.PageView](s, r, &pb.SetAvatar{Avatar: picture})
	if err != nil {
		return nil, err
	}
	return struct {
		AvatarURL string `json:"avatarUrl"`
	}{s.avatarURL(view)}, nil
}

func (s *Server) shrink(upload []byte) (picture *pb.Avatar, err error) {
	s.decoding.Lock()
	defer s.decoding.Unlock()
	picture = new(pb.Avatar)
	picture.Picture, picture.ContentType, err = avatar.Shrink(upload)
	return picture, err
}

func readPicture(r *request) ([]byte, error) {
	if r.ContentLength > avatar.MaxBytes {
		return nil, errPictureTooLarge
	}
	control := http.NewResponseController(r.w)
	_ = control.SetReadDeadline(time.Now().Add(uploadTimeout)) // if the connection is broken, the read below fails too
	_ = control.SetWriteDeadline(time.Now().Add(2 * uploadTimeout))
	upload, err := io.ReadAll(io.LimitReader(r.Body, avatar.MaxBytes+1))
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, httpError{failure.RequestTimeout, "The picture did not arrive whole within a minute."}
	case err != nil:
		return nil, pb.Fail(failure.InvalidPicture, "The picture was cut short.")
	case len(upload) > avatar.MaxBytes:
		return nil, errPictureTooLarge
	}
	return upload, nil
}
