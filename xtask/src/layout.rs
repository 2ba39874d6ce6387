//! What each system and its hosts expect to find in a bundle.

use std::{
    path::{Path, PathBuf},
    sync::LazyLock,
};

/// The bundles' name. Plugins on nih-plug and nice-plug keep it in this file.
static NAME: LazyLock<String> = LazyLock::new(|| {
    let packages: toml::Table = include_str!("../../bundler.toml").parse().expect("bundler.toml is not TOML");
    let name = packages.get("unecho").and_then(|package| package.get("name")?.as_str());
    name.expect("bundler.toml has no name under [unecho]").into()
});
/// The plugin's CLAP ID.
const IDENTIFIER: &str = "org.unecho.unecho";

/// The bundles' extensions on this system.
pub const FORMATS: &[&str] = if cfg!(target_os = "linux") { &["clap", "vst3", "lv2"] } else { &["clap", "vst3"] };

pub fn bundle_name(format: &str) -> String {
    format!("{}.{format}", *NAME)
}

/// Where the library goes, from the bundles' folder. `system` and `processor` are as `std::env::consts` has them.
pub fn library_path(format: &str, system: &str, processor: &str) -> PathBuf {
    let bundle = bundle_name(format);
    let contents = Path::new(&bundle).join("Contents");
    match (format, system, processor) {
        (_, "macos", _) => contents.join("MacOS").join(&*NAME),
        ("clap", ..) => bundle.into(),
        ("lv2", ..) => Path::new(&bundle).join(crate::turtle::BINARY),
        (_, "windows", "aarch64") => contents.join("arm64-win").join(bundle),
        (_, "windows", _) => contents.join(format!("{processor}-win")).join(bundle),
        (_, _, "x86") => contents.join(format!("i386-linux/{}.so", *NAME)),
        _ => contents.join(format!("{processor}-linux/{}.so", *NAME)),
    }
}

/// Where the window's program goes in the archive. Windows would take `Unecho.exe` for the command.
pub fn window_path(system: &str) -> PathBuf {
    match system {
        "macos" => library_path("app", system, ""),
        "windows" => format!("{} Window.exe", *NAME).into(),
        _ => "unecho-window".into(),
    }
}

/// A Mac's four letters for the kind of bundle, and for its maker.
fn codes(format: &str) -> [&'static str; 2] {
    if format == "app" { ["APPL", "dplt"] } else { ["BNDL", "????"] }
}

/// A bundle's other files, as (path in it, text).
pub fn descriptions(format: &str, system: &str, version: &str) -> Vec<(String, String)> {
    match (format, system) {
        ("lv2", _) => crate::turtle::files().into_iter().map(|(name, text)| (name.into(), text)).collect(),
        (_, "macos") => {
            vec![
                ("Contents/PkgInfo".into(), codes(format).concat()),
                ("Contents/Info.plist".into(), property_list(format, version)),
            ]
        }
        _ => Vec::new(),
    }
}

/// A host may load both formats, so each has an identifier of its own.
fn property_list(format: &str, version: &str) -> String {
    /// The application is an AppleScript droplet, which takes any file or folder.
    const DROPLET: &str = "  <key>CFBundleIconFile</key><string>unecho.icns</string>
  <key>CFBundleDocumentTypes</key><array><dict>
    <key>CFBundleTypeRole</key><string>Viewer</string>
    <key>LSHandlerRank</key><string>None</string>
    <key>LSItemContentTypes</key><array><string>public.folder</string><string>public.data</string></array>
  </dict></array>
";
    let (program, more) = if format == "app" { ("droplet", DROPLET) } else { (NAME.as_str(), "") };
    let [package_type, signature] = codes(format);
    let properties = [
        ("CFBundleExecutable", program),
        ("CFBundleIdentifier", &format!("{IDENTIFIER}.{format}")),
        ("CFBundleName", &NAME),
        ("CFBundleDisplayName", &NAME),
        ("CFBundlePackageType", package_type),
        ("CFBundleSignature", signature),
        ("CFBundleShortVersionString", version),
        ("CFBundleVersion", version),
    ];
    let properties =
        String::from_iter(properties.map(|(key, value)| format!("  <key>{key}</key><string>{value}</string>\n")));
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<plist version="1.0">
<dict>
{properties}{more}  <key>NSHighResolutionCapable</key><true/>
</dict>
</plist>
"#
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_library_is_where_each_system_s_hosts_look() {
        for (format, system, processor, path) in [
            ("clap", "linux", "x86_64", "Unecho.clap"),
            ("clap", "windows", "aarch64", "Unecho.clap"),
            ("clap", "macos", "aarch64", "Unecho.clap/Contents/MacOS/Unecho"),
            ("vst3", "macos", "x86_64", "Unecho.vst3/Contents/MacOS/Unecho"),
            ("vst3", "linux", "aarch64", "Unecho.vst3/Contents/aarch64-linux/Unecho.so"),
            ("vst3", "windows", "x86_64", "Unecho.vst3/Contents/x86_64-win/Unecho.vst3"),
            ("vst3", "windows", "aarch64", "Unecho.vst3/Contents/arm64-win/Unecho.vst3"),
        ] {
            assert_eq!(library_path(format, system, processor), Path::new(path));
        }
    }

    #[test]
    fn a_mac_s_application_names_its_program() {
        assert_eq!(window_path("macos"), Path::new("Unecho.app/Contents/MacOS/Unecho"));
        let [(_, kind), (_, list)] = &descriptions("app", "macos", "0.3.1")[..] else { panic!() };
        assert_eq!(kind, "APPLdplt");
        assert!(list.contains("<key>CFBundlePackageType</key><string>APPL</string>"));
        assert!(list.contains("<key>CFBundleExecutable</key><string>droplet</string>"));
        assert!(list.contains("<string>public.folder</string>"));
        assert!(include_str!("../macos/droplet.applescript").contains("\"Contents/MacOS/Unecho\""));
    }

    #[test]
    fn a_mac_s_bundle_has_its_own_identifier_and_version() {
        let (path, list) = descriptions("vst3", "macos", "0.3.1").remove(1);
        assert_eq!(path, "Contents/Info.plist");
        assert!(list.contains("<key>CFBundleIdentifier</key><string>org.unecho.unecho.vst3</string>"));
        assert!(list.contains("<key>CFBundleShortVersionString</key><string>0.3.1</string>"));
        assert!(list.contains("<key>CFBundleVersion</key><string>0.3.1</string>"));
    }
}
