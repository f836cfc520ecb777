//! The settings that choose one of a few words.

macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* #[serde(rename = $text)] #[cfg_attr(feature = "clap", value(name = $text))] $variant,)*
        }

        impl $crate::settings::slot::Value for $name {
            fn is_auto(&self) -> bool {
                self.to_string() == "auto"
            }

            #[cfg(test)]
            fn python() -> String {
                format!("Literal{:?}", [$($text),*])
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(match self { $(Self::$variant => $text,)* })
            }
        }
    };
}
pub(crate) use choice;

choice! {
    /// What the frames hold.
    Signal {
        /// Line integrals, as after a logarithm
        LineIntegrals = "line-integrals",
        /// The intensity behind the object
        Transmission = "transmission",
        /// A signal that grows with the line integral
        Emission = "emission",
    }
}

choice! {
    /// How the rotation axis lies in the frames.
    Axis {
        /// Along the columns
        Vertical = "vertical",
        /// Along the rows; the frames are transposed first
        Horizontal = "horizontal",
    }
}

choice! {
    /// The detector's shape.
    Detector {
        /// A plane
        Flat = "flat",
        /// Bent around the source
        Cylindrical = "cylindrical",
    }
}

choice! {
    /// The beam that vectors describe.
    Beam {
        /// The first vector is the ray direction
        Parallel = "parallel",
        /// The first vector is the source
        Cone = "cone",
    }
}

choice! {
    /// The algorithm.
    Method {
        /// Generalized SART
        Gensart = "gensart",
        /// Filtered back-projection, or FDK
        Fbp = "fbp",
        /// Conjugate gradients, or Chambolle-Pock
        Tikhonov = "tikhonov",
        /// Stochastic PDHG on Tikhonov's objective
        Spdhg = "spdhg",
        /// Classical SART
        Sart = "sart",
    }
}

choice! {
    /// The data term.
    Fidelity {
        /// Least squares
        L2 = "l2",
        /// Robust and convex
        Huber = "huber",
        /// Most robust
        StudentT = "student-t",
        /// For low counts
        Poisson = "poisson",
    }
}

choice! {
    /// The order of the views.
    Order {
        /// 0, 90, 45, 135 degrees, and so on
        Multilevel = "multilevel",
        /// As in the file
        Sequential = "sequential",
        /// Shuffled
        Random = "random",
    }
}

choice! {
    /// How the images are formed.
    Model {
        /// Line integrals
        Linear = "linear",
        /// Propagation-based phase contrast
        Xpct = "xpct",
        /// Beam hardening
        Polychromatic = "polychromatic",
    }
}

choice! {
    /// What the detector measures.
    Response {
        /// The number of photons
        Counting = "counting",
        /// Their energy
        Integrating = "integrating",
    }
}

choice! {
    /// How flats from different times are combined.
    Flats {
        /// Each view gets the flat of its own time
        Interpolate = "interpolate",
        /// All views get their mean
        Mean = "mean",
    }
}

choice! {
    /// Which way the object turns.
    Sense {
        /// As the data show, or else as given
        Auto = "auto",
        /// As the angles say
        Given = "given",
        /// The angles are negated
        Reversed = "reversed",
    }
}

choice! {
    /// How projections are computed.
    Projector {
        /// Whichever is faster, where both are as good
        Auto = "auto",
        /// Voxel by voxel, for any geometry
        Direct = "direct",
        /// In the Fourier domain, for a parallel beam with separate slices, a cone on a circle, or laminography
        Fourier = "fourier",
    }
}

choice! {
    /// The window on the ramp of filtered back-projection.
    Filter {
        /// Sharpest, and noisiest
        Ramp = "ramp",
        /// Nearly as sharp
        SheppLogan = "shepp-logan",
        /// Smooth
        Hann = "hann",
        /// Smoothest
        Parzen = "parzen",
    }
}

choice! {
    /// How the object around the volume is solved for.
    Surroundings {
        /// Coarsely, where that is faster
        Auto = "auto",
        /// On larger voxels
        Coarse = "coarse",
        /// On the volume's own voxels
        Fine = "fine",
    }
}

choice! {
    /// The detector that the solver works with.
    Frames {
        /// Upright, where that is faster
        Auto = "auto",
        /// An upright one, onto which the frames are resampled
        Upright = "upright",
        /// The one that the geometry gives
        Measured = "measured",
    }
}

choice! {
    /// What a reconstruction from holograms starts from.
    Start {
        /// Ctf for several distances; else Paganin's volume in the near field of an object that absorbs, and then with gamma 0.8 and min 0
        Auto = "auto",
        /// The volume that Paganin's filter gives
        Paganin = "paganin",
        /// Nothing
        Zero = "zero",
        /// The volume that the contrast transfer function gives, from all distances
        Ctf = "ctf",
    }
}

choice! {
    /// The pixel that the Fresnel number of a further distance refers to, where the magnifications differ.
    FresnelPixel {
        /// Its own, unless the holograms clearly fit better with the first's
        Auto = "auto",
        /// That distance's own
        Own = "own",
        /// That of the first distance, as after rescaling
        First = "first",
    }
}

choice! {
    /// How much of what the scan's files state is used.
    Metadata {
        /// All, but a tilt series stays as it is stored if a flag such as --axis refers to its frames
        Auto = "auto",
        /// All, for a tilt series that its header, .mdoc or .xf must rotate or align
        Aligned = "aligned",
        /// The distances, the pixel and the angles, but not the axis's place, its lean or the shifts
        Nominal = "nominal",
        /// As nominal, and beside the frames only .tlt, .rawtlt and .xtekct are read
        Basic = "basic",
    }
}

choice! {
    /// The type of the values in the output.
    Dtype {
        /// Floating point
        F32 = "f32",
        /// 65536 levels
        U16 = "u16",
        /// 256 levels
        U8 = "u8",
    }
}
choice! {
    /// What is done with corners of the frames that are dark in every view.
    Corners {
        /// They are left out if the data show them
        Auto = "auto",
        /// They are data like all others
        Used = "used",
        /// They are left out
        Omitted = "omitted",
    }
}
