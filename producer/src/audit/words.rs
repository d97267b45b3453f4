//! Small pieces of wording that several parts of a report use.

/// Names between commas, as far as anyone would read them.
pub fn listed(names: &[String]) -> String {
    const SHOWN: usize = 24;
    match names.len().saturating_sub(SHOWN) {
        _ if names.is_empty() => "nothing".into(),
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..SHOWN].join(", ")),
    }
}

/// One line in the account of an update.
pub struct Remark {
    pub text: String,
    /// Whether the update may do more than before, or needs the auditor's eye for another reason.
    pub is_warning: bool,
}

impl Remark {
    pub fn plain(text: impl Into<String>) -> Remark {
        Remark { text: text.into(), is_warning: false }
    }

    pub fn warning(text: impl Into<String>) -> Remark {
        Remark { text: text.into(), is_warning: true }
    }
}
