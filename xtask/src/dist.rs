//! One archive for a stranger: the plugins, the command, the window, the manual and every licence.

use crate::{
    bundle::{Project, copy, remove, run, sign},
    glibc,
    layout::{self, FORMATS, bundle_name},
};
use anyhow::{Context, Result, bail};
use cargo_metadata::{DependencyKind, Metadata, MetadataCommand, Package};
use std::{
    collections::{BTreeMap, BTreeSet},
    env::consts::{EXE_SUFFIX, OS},
    fmt::Write,
    fs,
    path::{Path, PathBuf},
    process::Command,
};

pub fn pack(project: &Project) -> Result<()> {
    if let Some(advice) = project.missing_half() {
        bail!(advice);
    }
    let bundles = project.bundle()?;
    let metadata = MetadataCommand::new().other_options(["--filter-platform".into(), "host-tuple".into()]).exec()?;
    let root = metadata.root_package().context("there is no root package")?;
    let (name, folder) = (format!("unecho-{}-{OS}-{}", root.version, project.processor()), project.target.join("dist"));
    let (contents, command) = (folder.join(&name), format!("unecho{EXE_SUFFIX}"));
    remove(&contents)?;
    for bundle in FORMATS.iter().map(|format| bundle_name(format)) {
        copy(&bundles.join(&bundle), &contents.join(&bundle))?;
    }
    project.copy_built(&command, &contents.join(&command))?;
    sign(&contents.join(&command))?;
    let window = layout::window_path(OS);
    if OS == "macos" {
        let application = contents.join(bundle_name("app"));
        run(Command::new("osacompile").arg("-o").arg(application).arg("xtask/macos/droplet.applescript"))?;
    }
    project.copy_built(&format!("unecho-window{EXE_SUFFIX}"), &contents.join(&window))?;
    if OS == "windows" {
        add_icon(&contents.join(&window))?;
    }
    if OS == "macos" {
        copy(
            Path::new("assets/unecho.icns"),
            &contents.join(bundle_name("app")).join("Contents/Resources/unecho.icns"),
        )?;
        sign(&contents.join(&window))?;
        project.describe_and_sign("app", &contents.join(bundle_name("app")))?;
    }
    if OS == "linux" {
        copy(Path::new("xtask/linux"), &contents)?;
        copy(Path::new("assets/unecho.svg"), &contents.join("org.unecho.Unecho.svg"))?;
        // The bundles all hold one library.
        [command.into(), window, bundle_name("clap").into()]
            .iter()
            .try_for_each(|binary: &PathBuf| glibc::check(&contents.join(binary)))?;
    }
    for path in ["README.md", "docs", "examples", "LICENSE-MIT", "LICENSE-APACHE"] {
        copy(Path::new(path), &contents.join(path))?;
    }
    fs::write(contents.join("THIRD-PARTY-LICENSES.txt"), licences(&shipped(&metadata, root))?)?;

    let archive = format!("{name}.{}", if cfg!(windows) { "zip" } else { "tar.gz" });
    // Else a Mac's tar adds a hidden file for each file's attributes.
    run(Command::new("tar").current_dir(&folder).env("COPYFILE_DISABLE", "1").args(["-acf", &archive, &name]))?;
    remove(&contents)?;
    println!("Packed {}", folder.join(archive).display());
    Ok(())
}

/// Windows shows the icon that lies among a `program`'s resources.
fn add_icon(program: &Path) -> Result<()> {
    let mut image = editpe::Image::parse_file(program)?;
    let mut resources = image.resource_directory().cloned().unwrap_or_default();
    resources.set_main_icon(&include_bytes!("../../assets/unecho.ico")[..])?;
    image.set_resource_directory(resources)?;
    Ok(image.write_file(program)?)
}

/// Every package that `root` needs outside its tests.
fn shipped<'a>(metadata: &'a Metadata, root: &Package) -> Vec<&'a Package> {
    let (mut found, mut waiting) = (BTreeSet::new(), vec![&root.id]);
    while let Some(id) = waiting.pop() {
        let nodes = metadata.resolve.iter().flat_map(|resolve| &resolve.nodes).filter(|node| node.id == *id);
        let needed = nodes
            .flat_map(|node| &node.deps)
            .filter(|edge| edge.dep_kinds.iter().any(|about| about.kind == DependencyKind::Normal));
        waiting.extend(needed.map(|edge| &edge.pkg).filter(|id| found.insert(*id)));
    }
    metadata.packages.iter().filter(|package| found.contains(&package.id)).collect()
}

fn licences(packages: &[&Package]) -> Result<String> {
    let mut text = String::from(
        "Unecho is built with these Rust crates, unchanged. Each one's source is published under its name and version.\n\n",
    );
    let mut notices: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    for package in packages {
        let (licence, source) =
            (package.license.as_deref().unwrap_or("see below"), package.repository.as_deref().unwrap_or(""));
        writeln!(text, "{} {}: {licence}  {source}", package.name, package.version)?;
        let folder = package.manifest_path.parent().context("a manifest has no folder")?;
        // egui's fonts keep their licences beside them.
        for entry in [folder.into(), folder.join("fonts")].iter().flat_map(fs::read_dir).flatten().flatten() {
            let (name, path) = (entry.file_name().to_string_lossy().to_uppercase(), entry.path());
            let is_font_notice =
                name.ends_with(".TXT") && path.parent().is_some_and(|parent| parent.ends_with("fonts"));
            if path.is_file()
                && (is_font_notice || ["LICEN", "COPYING", "NOTICE"].iter().any(|start| name.starts_with(start)))
            {
                notices
                    .entry(String::from_utf8_lossy(&fs::read(path)?).trim().into())
                    .or_default()
                    .insert(&package.name);
            }
        }
    }
    for (notice, names) in notices {
        write!(text, "\n{0}\n{1}\n{0}\n\n{notice}\n", "=".repeat(80), Vec::from_iter(names).join(", "))?;
    }
    Ok(text)
}
