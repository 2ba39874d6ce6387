//! What happens between the making of an order and its end, which no command line can reach.

use super::{News, Order, run, session};
use crate::job::{
    progress::Watcher,
    request::{Common, Episode},
    schedule::Part,
};
use std::{
    collections::BTreeMap,
    fs,
    ops::ControlFlow,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

fn unwatched() -> Watcher {
    Arc::new(|_| ControlFlow::Continue(()))
}

/// For every kind of output, from two short tracks in `folder`.
fn request(folder: &Path) -> Episode {
    let inputs = ["microphone.wav", "reference.wav"].map(|name| {
        fs::copy(Path::new("tests/fixtures/formats").join(name), folder.join(name)).unwrap();
        folder.join(name)
    });
    let out = |name: &str| folder.join("out").join(name);
    Episode {
        inputs: inputs.into(),
        folder: Some(folder.join("out")),
        projects: vec![out("show.rpp"), out("show.dawproject")],
        common: Common {
            replace: true,
            report: Some(out("show.html")),
            markers: vec![out("show.txt")],
            ..Common::default()
        },
        ..Episode::default()
    }
}

/// All that lies under `folder`. A folder has no bytes.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let of_path = |path: PathBuf| {
        let under = if path.is_dir() { contents(&path) } else { BTreeMap::new() };
        under.into_iter().chain([(path.clone(), fs::read(path).ok())])
    };
    paths.flat_map(of_path).collect()
}

#[test]
fn if_any_one_output_is_blocked_the_folder_stays_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let request = request(folder.path());
    run(&request, unwatched()).unwrap();
    let outputs =
        Vec::from_iter(contents(request.folder()).into_iter().filter_map(|(path, bytes)| bytes.map(|_| path)));
    assert!(outputs.len() > 6, "{outputs:?}");
    // Some outputs would be new, some would be replaced, and the projects would stay as they are.
    fs::remove_file(&outputs[1]).unwrap();
    for path in outputs.iter().filter(|path| path.exists() && !request.projects.contains(path)) {
        fs::write(path, "old").unwrap();
    }
    for blocked in &outputs {
        let (mut wanted, old) = (contents(folder.path()), fs::read(blocked));
        let order = Order::new(&request).unwrap();
        drop(fs::remove_file(blocked));
        fs::create_dir(blocked).unwrap();
        wanted.insert(blocked.clone(), None);
        let error = format!("{:#}", order.run(unwatched()).err().unwrap());
        assert!(error.contains("no file was changed") && error.contains(blocked.to_str().unwrap()), "{error}");
        assert!(contents(folder.path()) == wanted, "{blocked:?}");
        fs::remove_dir(blocked).unwrap();
        old.into_iter().for_each(|old| fs::write(blocked, old).unwrap());
    }
}

#[test]
fn a_project_that_is_saved_during_the_run_stays() {
    let folder = tempfile::tempdir().unwrap();
    let request = request(folder.path());
    run(&request, unwatched()).unwrap();
    let order = Order::new(&request).unwrap();
    fs::write(&request.projects[0], "edited").unwrap();
    let summary = order.run(unwatched()).unwrap();
    assert_eq!(summary.projects, [request.folder().join("show-2.rpp"), request.projects[1].clone()]);
    assert_eq!(fs::read(&request.projects[0]).unwrap(), b"edited");
}

#[test]
fn an_order_goes_on_from_the_preview_unless_a_track_has_changed() {
    let folder = tempfile::tempdir().unwrap();
    let request = request(folder.path());
    for is_changed in [false, true] {
        let parts = Arc::<Mutex<Vec<Part>>>::default();
        let seen = parts.clone();
        let watcher: Watcher = Arc::new(move |status| {
            seen.lock().unwrap().push(status.part);
            ControlFlow::Continue(())
        });
        let ask = || {
            if is_changed {
                fs::File::options()
                    .write(true)
                    .open(&request.inputs[0])
                    .unwrap()
                    .set_modified(std::time::UNIX_EPOCH)
                    .unwrap();
            }
            parts.lock().unwrap().clear();
            Order::new(&request)
        };
        let mut orders = std::iter::once_with(ask);
        session(&request, watcher, |news| assert!(!matches!(news, News::Ended(Err(_)))), || orders.next()).unwrap();
        let (written, mut parts) = (contents(request.folder()), parts.lock().unwrap().clone());
        parts.dedup();
        assert_eq!(parts.len() > 2, is_changed, "{parts:?}");
        run(&request, unwatched()).unwrap();
        assert!(contents(request.folder()) == written);
    }
}
