//! The LV2 bundle's Turtle, from the parameter table and the list of ports.

use crate::{
    parameters::{Kind, Parameter, UNLIMITED},
    ports::{self, EDITOR, PLUGINS, Port, Variant},
};

pub const BINARY: &str = "unecho.so";
const DESCRIPTION: &str = "unecho.ttl";
/// The minor version must grow whenever a port is added.
const MINOR_VERSION: u32 = 8;
const MICRO_VERSION: u32 = 0;

const PREFIXES: &str = "@prefix atom: <http://lv2plug.in/ns/ext/atom#> .
@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix foaf: <http://xmlns.com/foaf/0.1/> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix opts: <http://lv2plug.in/ns/ext/options#> .
@prefix pprops: <http://lv2plug.in/ns/ext/port-props#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix state: <http://lv2plug.in/ns/ext/state#> .
@prefix time: <http://lv2plug.in/ns/ext/time#> .
@prefix ui: <http://lv2plug.in/ns/extensions/ui#> .
@prefix units: <http://lv2plug.in/ns/extensions/units#> .
@prefix urid: <http://lv2plug.in/ns/ext/urid#> .
";

/// (name, text) of each file.
///
/// The editor has a corner of its own to drag. `noUserResize` asks the host to keep its frame at the editor's size.
pub fn files() -> [(&'static str, String); 2] {
    let editor = EDITOR.to_string_lossy();
    let mut manifest = format!(
        "{PREFIXES}
<{editor}>
    a ui:X11UI ;
    lv2:binary <{BINARY}> ;
    lv2:requiredFeature <http://lv2plug.in/ns/ext/instance-access> , ui:idleInterface , ui:parent ;
    lv2:optionalFeature ui:resize , ui:noUserResize , ui:touch , opts:options , urid:map ;
    opts:supportedOption ui:scaleFactor ;
    lv2:extensionData ui:idleInterface .
"
    );
    let mut description = PREFIXES.to_string();
    for Variant { uri, channels } in PLUGINS {
        let (uri, minor, micro) = (uri.to_string_lossy(), MINOR_VERSION, MICRO_VERSION);
        let ports: Vec<String> =
            ports::ports(channels).enumerate().map(|(index, port)| describe(index, port, channels)).collect();
        manifest += &format!(
            "\n<{uri}>\n    a lv2:Plugin ;\n    lv2:binary <{BINARY}> ;\n    rdfs:seeAlso <{DESCRIPTION}> .\n"
        );
        description += &format!(
            r#"
<{uri}>
    a lv2:Plugin , lv2:FilterPlugin ;
    lv2:project [ a doap:Project ; doap:name "Unecho" ; doap:maintainer [ foaf:name "Unecho" ] ] ;
    doap:name "Unecho {}" ;
    doap:license <https://spdx.org/licenses/MIT> , <https://spdx.org/licenses/Apache-2.0> ;
    lv2:minorVersion {minor} ;
    lv2:microVersion {micro} ;
    lv2:optionalFeature lv2:hardRTCapable , urid:map ;
    lv2:extensionData state:interface ;
    ui:ui <{editor}> ;
    lv2:port {} .
"#,
            if channels == 1 { "Mono" } else { "Stereo" },
            ports.join(" , ")
        );
    }
    [("manifest.ttl", manifest), (DESCRIPTION, description)]
}

fn describe(index: usize, port: Port, channels: usize) -> String {
    let audio = |class, name: &str, channel: usize, more: &str| {
        let name = if channels == 1 { name.into() } else { format!("{name} {}", ["Left", "Right"][channel]) };
        (class, name.to_lowercase().replace(' ', "_"), name, Vec::from_iter(more.lines().map(String::from)))
    };
    let meter = |symbol: &str, name: &str, most: u32, more: &str| {
        let facts = [format!("lv2:minimum 0 ; lv2:maximum {most}")].into_iter().chain(more.lines().map(String::from));
        ("OutputPort , lv2:ControlPort", symbol.into(), name.into(), facts.collect())
    };
    let (class, symbol, name, mut facts) = match port {
        Port::Parameter(parameter) => {
            ("InputPort , lv2:ControlPort", parameter.id.into(), parameter.name.into(), control(parameter))
        }
        Port::Latency => meter(
            "latency",
            "Latency",
            65_536,
            "lv2:designation lv2:latency\nlv2:portProperty lv2:reportsLatency , lv2:integer\nunits:unit units:frame",
        ),
        Port::StepSize => meter("mu", "Step size", 1, ""),
        Port::Erle => meter("erle", "ERLE", 120, "units:unit units:db"),
        Port::Transport => {
            let facts = [
                "atom:bufferType atom:Sequence",
                "atom:supports time:Position",
                "lv2:portProperty lv2:connectionOptional",
            ];
            ("InputPort , atom:AtomPort", "transport".into(), "Transport".into(), facts.map(String::from).into())
        }
        Port::Microphone(channel) => audio("InputPort , lv2:AudioPort", "Microphone", channel, ""),
        Port::Reference(channel) => audio(
            "InputPort , lv2:AudioPort",
            "Reference",
            channel,
            "lv2:portProperty lv2:isSideChain , lv2:connectionOptional",
        ),
        Port::Output(channel) => audio("OutputPort , lv2:AudioPort", "Output", channel, ""),
        Port::Enabled => {
            let facts = [
                "lv2:default 1 ; lv2:minimum 0 ; lv2:maximum 1",
                "lv2:designation lv2:enabled",
                "lv2:portProperty lv2:toggled , lv2:connectionOptional",
            ];
            ("InputPort , lv2:ControlPort", "enabled".into(), "Enabled".into(), facts.map(String::from).into())
        }
    };
    // Hosts that connected the ports before this one was added know nothing of it.
    if ports::ports(2).skip_while(|&port| port != Port::Enabled).skip(1).any(|added| added == port) {
        facts.push("lv2:portProperty lv2:connectionOptional".into());
    }
    facts.insert(0, format!(r#"a lv2:{class} ; lv2:index {index} ; lv2:symbol "{symbol}" ; lv2:name "{name}""#));
    format!("[\n        {}\n    ]", facts.join(" ;\n        "))
}

fn control(parameter: &Parameter) -> Vec<String> {
    let Parameter { min, max, help, .. } = parameter;
    let mut facts = vec![
        format!("lv2:default {:?} ; lv2:minimum {min:?} ; lv2:maximum {max:?}", ports::default_of(parameter)),
        format!(r#"rdfs:comment "{help}.""#),
    ];
    match parameter.kind {
        Kind::Smoothing => {}
        Kind::Percent => facts.push("units:unit units:pc".into()),
        Kind::Limit => {
            facts.push("units:unit units:db".into());
            facts.push(format!(r#"lv2:scalePoint [ rdfs:label "{UNLIMITED}" ; rdf:value {max:?} ]"#));
        }
        Kind::Integer => facts.push("lv2:portProperty lv2:integer".into()),
        Kind::Switch => facts.push("lv2:portProperty lv2:toggled".into()),
        Kind::Trigger => facts.push("lv2:portProperty lv2:toggled , pprops:trigger".into()),
        Kind::Choice(labels) => {
            facts.push("lv2:portProperty lv2:integer , lv2:enumeration".into());
            facts.extend(
                labels
                    .iter()
                    .enumerate()
                    .map(|(value, label)| format!(r#"lv2:scalePoint [ rdfs:label "{label}" ; rdf:value {value} ]"#)),
            );
        }
    }
    if !parameter.automatable {
        facts.push("lv2:portProperty pprops:notAutomatic".into());
    }
    facts
}
