// Package avatar turns an uploaded picture into a small square one without metadata.
package avatar

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"

	"github.com/disintegration/imaging"
	_ "golang.org/x/image/webp" // registers the WebP decoder
)

const (
	// MaxBytes is the size of the largest upload that is accepted.
	MaxBytes = 8 << 20
	// maxPixels limits the memory that decoding takes. MaxBytes cannot do that, because a small file can hold
	// a huge picture.
	maxPixels = 25_000_000
	maxSide   = 400
)

var errFormat = errors.New("it must be a PNG, JPEG or WebP file, sent as the request's whole body")

// Shrink crops a picture to its central square, rotates it as its EXIF data says, and scales it down. The
// result is a JPEG, or a PNG if the picture is partly transparent.
func Shrink(upload []byte) (picture []byte, contentType string, err error) {
	size, format, err := image.DecodeConfig(bytes.NewReader(upload))
	if err != nil || format != "png" && format != "jpeg" && format != "webp" {
		return nil, "", errFormat
	}
	if size.Width < 1 || size.Height < 1 || int64(size.Width)*int64(size.Height) > maxPixels {
		return nil, "", fmt.Errorf("it is %d by %d pixels, and may have 25 million at most", size.Width, size.Height)
	}
	whole, err := imaging.Decode(bytes.NewReader(upload), imaging.AutoOrientation(true))
	if err != nil {
		return nil, "", errors.New("it is damaged, cut short or animated")
	}
	shorter := min(size.Width, size.Height)
	small := imaging.Resize(imaging.CropCenter(whole, shorter, shorter), min(maxSide, shorter), 0, imaging.CatmullRom)
	var out bytes.Buffer
	if small.Opaque() {
		err = jpeg.Encode(&out, small, &jpeg.Options{Quality: 85})
		return out.Bytes(), "image/jpeg", err
	}
	err = png.Encode(&out, small)
	return out.Bytes(), "image/png", err
}
